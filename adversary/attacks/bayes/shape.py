"""Which networks the Bayesian attack reads node by node. On a large complete graph all nodes are alike."""

from functools import cache
from itertools import combinations

from adversary.attacks.bayes.kernels.sheet import TINY_NODES
from gossip_model.settings import Settings
from gossip_model.topology import Graph


def is_tiny(settings: Settings) -> bool:
    return settings.nodes <= TINY_NODES


def graph_of(settings: Settings) -> Graph | None:
    return _complete(settings.nodes) if settings.graph is None and is_tiny(settings) else settings.graph


@cache
def _complete(nodes: int) -> Graph:
    return Graph.from_edges(nodes, combinations(range(nodes), 2))
