"""The graphs that are generated from a name, a number of nodes and a seed."""

import random
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gossip_model.clues import Ints
from gossip_model.topology.graph import Graph, check_size, distinct_edges, parts_of
from service_kit.errors import SettingError

# NetworkX pairs stubs at random and starts again on a clash, which takes very long for dense graphs.
MAX_REGULAR_DEGREE = 128

# Only outbound:1 is often disconnected.
_LINKS_TO_TRY = 2_000_000


def is_family(spec: object) -> bool:
    is_sized = isinstance(spec, str) and spec.partition(":")[0] in ("regular", "scale-free", "outbound")
    return is_sized or (isinstance(spec, str) and spec == "ring")


def is_outbound(spec: object) -> bool:
    return isinstance(spec, str) and spec.partition(":")[0] == "outbound"


def is_generated(spec: object) -> bool:
    """`complete` or a family: it names no file, and brings no number of nodes."""
    return is_family(spec) or (isinstance(spec, str) and spec == "complete")


def generate(spec: str, nodes: int | None, seed: int | None, unreachable: tuple[int, ...] = ()) -> Graph:
    """Only `outbound:K` has `unreachable` nodes."""
    # The points of a sweep each ask for the same graph.
    graph = (_draw if seed is None else _drawn_before)(spec, nodes, seed, unreachable)
    graph.name, graph.why_no_weights = spec, f"{spec} has none; a graph's file can"
    return graph


def _draw(spec: str, nodes: int | None, seed: int | None, unreachable: tuple[int, ...]) -> Graph:
    family, colon, parameter = spec.partition(":")
    if nodes is None:
        raise SettingError("nodes", f"a {family} graph needs a number of nodes")
    check_size(nodes, 0)
    if spec == "ring":
        return Graph.from_edges(nodes, ((node, (node + 1) % nodes) for node in range(nodes)))
    if not (colon and parameter.isdecimal() and len(parameter) < 10):
        raise SettingError("graph", f"expected a whole number, as in {family}:4, got {spec[:40]!r}")
    if is_outbound(spec):
        return _draw_outbound(nodes, int(parameter), random.Random(seed), unreachable)
    return (_regular if family == "regular" else _scale_free)(nodes, int(parameter), random.Random(seed))


_drawn_before = lru_cache(maxsize=8)(_draw)


def _regular(nodes: int, degree: int, rng: random.Random) -> Graph:
    import networkx as nx

    if not 3 <= degree <= min(nodes - 1, MAX_REGULAR_DEGREE):
        raise SettingError(
            "graph",
            f"a regular graph needs a degree from 3 to {MAX_REGULAR_DEGREE} and below the number of nodes, "
            f"got {degree} for {nodes:,} nodes (degree 2 is `ring`)",
        )
    if nodes * degree % 2:
        raise SettingError("graph", f"no graph has an odd number of nodes ({nodes:,}), all of odd degree")
    check_size(nodes, nodes * degree // 2)
    while True:
        if 2 * degree < nodes:
            drawn = nx.random_regular_graph(degree, nodes, seed=rng)
        else:
            drawn = nx.complement(nx.random_regular_graph(nodes - 1 - degree, nodes, seed=rng))
        if nx.is_connected(drawn):
            return Graph.from_edges(nodes, drawn.edges())


def _scale_free(nodes: int, links: int, rng: random.Random) -> Graph:
    """Barabási-Albert: each new node attaches to `links` earlier ones."""
    import networkx as nx

    if not 1 <= links < nodes:
        raise SettingError("graph", f"scale-free needs 1 to {nodes - 1:,} links for each node, got {links}")
    check_size(nodes, (nodes - links) * links)
    return Graph.from_edges(nodes, nx.barabasi_albert_graph(nodes, links, seed=rng).edges())


def _draw_outbound(nodes: int, links: int, rng: random.Random, unreachable: tuple[int, ...] = ()) -> Graph:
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
