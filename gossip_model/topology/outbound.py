"""Networks in which a link is opened by one end: `outbound:K`, and spies that connect to all."""

import random
from collections.abc import Collection, Sequence

import numpy as np

from gossip_model.checks import check_count
from gossip_model.clues import Ints
from gossip_model.topology.graph import Graph, check_size, distinct_edges, link_keys, parts_of
from service_kit.errors import SettingError

# Only outbound:1 is often disconnected.
_LINKS_TO_TRY = 2_000_000


def draw_unreachable(nodes: int, count: int, seed: int | None, spared: Collection[int]) -> tuple[int, ...]:
    """It passes over `spared`, and is otherwise the draw that the seed gives."""
    if count == 0:
        return ()
    order, kept = list(range(nodes)), set(spared)
    check_count("unreachable", count, 0, nodes - max(1, len(kept)), "they are honest")
    random.Random(None if seed is None else f"unreachable {seed}").shuffle(order)
    return tuple(sorted([node for node in order if node not in kept][:count]))


def draw_outbound(nodes: int, links: int, rng: random.Random, unreachable: tuple[int, ...] = ()) -> Graph:
    """In a random order, each node opens `links` links to reachable nodes that it has none with yet."""
    if not 1 <= links < nodes:
        raise SettingError("graph", f"outbound needs 1 to {nodes - 1:,} links for each node, got {links}")
    check_size(nodes, min(nodes * links, nodes * (nodes - 1) // 2))
    for _ in range(max(1, _LINKS_TO_TRY // (nodes * links))):
        opened = _open_links(nodes, links, rng, unreachable)
        if not parts_of(nodes, opened).any():
            graph = Graph.unchecked(nodes, distinct_edges(nodes, opened), None, opened=opened)
            graph.unreachable = unreachable
            return graph
    raise SettingError("graph", f"no draw of outbound:{links} was connected; give each node more links")


def _open_links(nodes: int, links: int, rng: random.Random, unreachable: Sequence[int]) -> Ints:
    closed = set(unreachable)
    reachable = [node for node in range(nodes) if node not in closed]
    # For each node: the reachable ones that have opened a link to it.
    callers: list[list[int]] = [[] for _ in range(nodes)]
    ends: list[int] = []
    for node in rng.sample(range(nodes), nodes):
        is_reachable = node not in closed
        taken = {node, *callers[node]} if is_reachable else set()
        full = min(len(taken) + links, len(reachable))
        while len(taken) < full:
            other = reachable[int(rng.random() * len(reachable))]
            if other not in taken:
                taken.add(other)
                ends += node, other
                if is_reachable:
                    callers[other].append(node)
    return np.array(ends, dtype=np.int64).reshape(-1, 2)


def connect_all(graph: Graph, curious: Sequence[int], unreachable: tuple[int, ...]) -> Graph:
    """Each curious node opens a link to every reachable honest node that it has none with."""
    nodes, spies = graph.nodes, np.array(curious, dtype=np.int64)
    honest = np.setdiff1d(np.arange(nodes), [*curious, *unreachable])
    try:
        check_size(nodes, len(spies) * len(honest))
        wanted = np.stack([np.repeat(spies, len(honest)), np.tile(honest, len(spies))], axis=1)
        added = wanted[graph.find_links(*wanted.T) < 0]
        check_size(nodes, graph.edge_count + len(added))
    except SettingError as error:
        raise SettingError(
            "connect_all", f"with the links of {len(spies):,} spies, {error.problem}"
        ) from None
    edges, weights = distinct_edges(nodes, np.vstack([graph.pairs(), added])), None
    if (own := graph.edge_weights()) is not None:
        weights = np.full(len(edges), np.mean(own))
        weights[np.searchsorted(link_keys(nodes, edges), link_keys(nodes, graph.pairs()))] = own
    joined = Graph.unchecked(nodes, edges, graph.names, weights, np.vstack([graph.opened_pairs(), added]))
    joined.name, joined.why_no_weights = graph.name, graph.why_no_weights
    joined.weight_warnings, joined.is_read_directed = graph.weight_warnings, graph.is_read_directed
    joined.unreachable, joined.without_spies = unreachable, graph
    return joined
