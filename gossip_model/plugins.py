"""What every measure first does about a scenario whose protocol is a user's."""

import os
from copy import copy
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from gossip_model.caution import warn
from gossip_model.scenario import Scenario, check_scenario
from node.protocols.kit import registry
from node.protocols.kit.driver import Links
from node.protocols.kit.rehearsal import rehearse
from node.protocols.kit.settings import ProtocolSettings
from service_kit import plugins

if TYPE_CHECKING:
    from gossip_model.topology import Graph

_MOST_NODES = 1000
"""Of a complete graph in a rehearsal."""


def with_current_plugin(scenario: Scenario) -> Scenario:
    """The scenario with the protocol as it is now, since it may have been edited. It is rehearsed too."""
    check_scenario(scenario)
    protocol = scenario.settings.protocol
    if registry.is_built_in(protocol.kind):
        return scenario
    if _file_has_changed(scenario) or not protocol.is_current():
        scenario = copy(scenario)  # it settles everything again
    nodes = scenario.nodes if scenario.graph else min(scenario.nodes, _MOST_NODES)
    for text in _warnings(scenario.settings.protocol, nodes, scenario.graph):
        warn(text)
    return scenario


def _file_has_changed(scenario: Scenario) -> bool:
    """A scenario outlives its file, and a change of the working folder."""
    spec, kind = scenario.protocol, scenario.settings.protocol.kind
    if not (isinstance(spec, str | os.PathLike) and plugins.is_file(os.fspath(spec))):
        return False
    path, source = plugins.split_file(os.fspath(spec))[0], plugins.source_of(kind.__module__)
    return (source is None or source[0] == path) and path.is_file() and registry.load(spec) is not kind


@lru_cache(maxsize=64)
def _warnings(protocol: ProtocolSettings, nodes: int, graph: "Graph | None") -> list[str]:
    return rehearse(protocol, nodes, partial(_links, graph) if graph else None)


def _links(graph: "Graph", node: int) -> Links:
    from gossip_model.topology.peers import peers_in

    ids, outbound = peers_in(graph.nodes, graph)
    peers = ids[graph.offsets[node] - node : graph.offsets[node + 1] - node - 1].tolist()
    return Links(node, peers, frozenset(peers), len(peers) - int(outbound[node]) if len(outbound) else 0)
