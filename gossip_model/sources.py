"""The nodes that a user names as sources in a scenario."""

from collections.abc import Sequence

from gossip_model.caution import warn
from gossip_model.checks import check_count
from gossip_model.scenario import Scenario, check_scenario
from gossip_model.topology import place_curious
from gossip_model.topology.naming import find_nodes

Node = int | str
"""A number is an id, and a text is a name."""


def with_source(scenario: Scenario, source: Node | None) -> tuple[Scenario, int | None]:
    check_scenario(scenario)
    if source is None:
        return scenario, None
    scenario, (node,) = with_sources(scenario, [source], "source")
    return scenario, node


def with_sources(scenario: Scenario, sources: Sequence[Node], setting: str) -> tuple[Scenario, list[int]]:
    """Their ids, and the scenario with a random placement drawn so that they are honest."""
    nodes = [_find(scenario, source, setting) for source in sources]
    is_drawn = scenario.given["placed"] is None and scenario.placement == "random"
    if scenario.graph and is_drawn and not set(nodes).isdisjoint(scenario.placed or ()):
        placed = place_curious(scenario.graph, scenario.curious, seed=scenario.graph_seed, honest=nodes)
        scenario = scenario.vary(placed=tuple(placed))
        scenario.given["placed"] = None  # its other draws still have places of their own
    for node in nodes:
        scenario.check_source(node, setting)
    return scenario, nodes


def _find(scenario: Scenario, source: Node, setting: str) -> int:
    graph = scenario.graph
    if isinstance(source, str):
        return find_nodes(graph.names if graph else None, [source], setting)[0]
    check_count(setting, source, 0, scenario.nodes - 1, "an id; a name is given as a text" if graph else "")
    if graph:
        warn_if_also_a_name(graph.names, source, setting)
    return source


def warn_if_also_a_name(names: Sequence[str | None], node: int, setting: str) -> None:
    if 0 <= node < len(names) and names[node] != str(node) and str(node) in names:
        meaning = f"{node} is an id, that of the node named {str(names[node])[:40]!r}"
        warn(f"{setting}: {meaning}; for the node named {node}, give the text '{node}'")
