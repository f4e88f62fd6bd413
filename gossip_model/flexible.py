"""The graph and the places of a Scenario, from the many forms in which they may be given."""

from __future__ import annotations

from copy import copy
from typing import TYPE_CHECKING, Any

from gossip_model.amount import count_of
from gossip_model.checks import MAX_NODES, check_count, listed
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from gossip_model.topology import Graph


def settle_graph(spec: Any, nodes: Any, seed: int) -> tuple[Graph | None, int]:
    """The graph, and the number of nodes."""
    if spec is not None and not (isinstance(spec, str) and spec == "complete"):
        from gossip_model.topology.loading import load_graph

        graph = load_graph(spec, nodes, seed)
        assert graph is not None
        return graph, graph.nodes
    if nodes is None:
        raise SettingError("nodes", "expected a number of nodes, or a graph that brings its own")
    check_count("nodes", nodes, 2, MAX_NODES)
    return None, nodes


def draw_with_unreachable(spec: Any, nodes: Any, seed: int, unreachable: Any, places: Any) -> Any:
    """`spec`, or if it is `outbound:K`, that graph with so many unreachable nodes, none in `places`."""
    from gossip_model.topology.families import generate, is_outbound
    from gossip_model.topology.graph import MAX_GRAPH_NODES
    from gossip_model.topology.naming import split_names
    from gossip_model.topology.outbound import draw_unreachable

    if not is_outbound(spec) or nodes is None:
        return spec
    check_count("nodes", nodes, 2, MAX_GRAPH_NODES)
    names = split_names(places, "placement") if isinstance(places, str) else listed(places, "placement")
    spared = [int(name) for name in map(str, names) if name.isdecimal() and len(name) < 20]
    count = count_of(unreachable, nodes, "unreachable")
    return generate(spec, nodes, seed, draw_unreachable(nodes, count, seed, spared))


def settle_spies(
    graph: Graph, placed: tuple[int, ...], unreachable: int | None, connects: bool, seed: int
) -> Graph:
    """The graph with the links of `connect_all`. An `unreachable` of None is as the graph has it."""
    from gossip_model.topology.outbound import connect_all, draw_unreachable

    if graph.is_read_directed:
        graph = _with_reachable(graph, placed)
        # 0 is what the commands pass when the option is not given.
        if unreachable not in (None, 0, len(graph.unreachable)):
            cause = f"its directions leave {len(graph.unreachable):,} honest nodes with no inbound link"
            raise SettingError("unreachable", f"cannot be chosen for a file with --directed: {cause}")
        unreachable = None
    closed = graph.unreachable
    if unreachable not in (None, len(closed)):
        if graph.is_inbound is not None:
            cause = "give the graph as outbound:K, and use Scenario.vary for changes"
            raise SettingError("unreachable", f"this graph was drawn with {len(closed):,}; {cause}")
        if not connects:
            raise SettingError("unreachable", "needs --graph outbound:K, or else --connect-all")
        closed = draw_unreachable(graph.nodes, unreachable or 0, seed, placed)
    if not set(closed).isdisjoint(placed):
        raise SettingError("placement", "lists an unreachable node, and those are honest")
    is_valid = len(set(placed)) == len(placed) and all(0 <= node < graph.nodes for node in placed)
    return connect_all(graph, placed, closed) if connects and is_valid else graph


def _with_reachable(graph: Graph, placed: tuple[int, ...]) -> Graph:
    """A real spy may only open links, so a user can name as curious a node that has no inbound one."""
    honest = tuple(sorted(set(graph.unreachable).difference(placed)))
    if honest != graph.unreachable:
        graph = copy(graph)
        graph.unreachable = honest
    return graph


def to_keep(spec: Any, graph: Graph | None) -> Any:
    """What another scenario is made from: a family's name, to draw anew, or else the graph as it was read."""
    if graph is None:
        return None
    from gossip_model.topology.families import is_family

    return spec if is_family(spec) else graph


def settle_placement(graph: Graph, placement: Any) -> str:
    """A list becomes the text that `--placement` takes."""
    from gossip_model.topology.naming import join_names
    from gossip_model.topology.placement import RULES, place_curious

    if isinstance(placement, str):
        return placement
    text = join_names(graph.names[node] for node in place_curious(graph, 0, placement))
    return f'"{text}"' if text in RULES else text


def settle_places(graph: Graph, curious: int, placed: Any, placement: str, seed: int) -> tuple[int, ...]:
    from gossip_model.topology.naming import find_nodes
    from gossip_model.topology.placement import place_curious

    if placed is None:
        return tuple(place_curious(graph, curious, placement, seed))
    nodes = list(placed)
    if all(isinstance(node, str) for node in nodes):
        nodes = find_nodes(graph.names, nodes, "placed")
    for node in nodes:
        if not isinstance(node, int):
            raise SettingError("placed", f"expected ids or names, got {str(node)[:40]}")
    if placement != "random" and sorted(nodes) != place_curious(graph, curious, placement, seed):
        raise SettingError("placement", "differs from `placed`; give only one, or use Scenario.vary")
    return tuple(nodes)
