"""Which networks the Bayesian attack reads node by node. On a large complete graph all nodes are alike."""

from functools import cache
from itertools import combinations

from adversary.attacks.bayes.kernels.sheet import TINY_NODES
from gossip_model.settings import Settings
from gossip_model.topology import Graph

MOST_TRIANGULATED = 4096


def is_tiny(settings: Settings) -> bool:
    return settings.nodes <= TINY_NODES


def is_traced(settings: Settings) -> bool:
    """Whether it also reads times of sending and follows paths. The paper's settings have neither."""
    return settings.has_clock or settings.protocol.kind.spreads_once


def can_triangulate(settings: Settings) -> bool:
    """By a table of the least latency between all pairs of nodes."""
    has_distances = settings.graph is not None and settings.network.latency is not None
    return settings.has_clock and has_distances and settings.nodes <= MOST_TRIANGULATED


def graph_of(settings: Settings) -> Graph | None:
    return _complete(settings.nodes) if settings.graph is None and is_tiny(settings) else settings.graph


@cache
def _complete(nodes: int) -> Graph:
    return Graph.from_edges(nodes, combinations(range(nodes), 2))
