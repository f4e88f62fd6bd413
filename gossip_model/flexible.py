"""The graph and the places of a Scenario, from the many forms in which they may be given."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gossip_model.checks import MAX_NODES, check_count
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
