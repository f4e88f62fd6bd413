"""Proven bounds on the complete graph. β = f/n throughout.

All are for observations that never end. `stopping` says what the global stop can add.
"""

import math

from gossip_model.checks import check_count, check_network, check_range
from gossip_model.settings import Settings
from node.protocols.kit.proof import Handover
from node.protocols.kit.registry import is_built_in

MAX_EPSILON = 100
MAX_COMPOSED = 10**9
_COVERED = ("rate", "epochs", "known_epoch")
"""They change nothing in a protocol for which a bound is proven."""


def optimal_delta(nodes: int, curious: int, epsilon: float = 0.0) -> float:
    """The δ of Algorithm 1 at s=0, which the paper calls optimal. docs/paper.md says among what."""
    check_range("epsilon", epsilon, 0, MAX_EPSILON)
    return max(0.0, (curious - math.expm1(epsilon)) / nodes)


def optimal_uncertainty(nodes: int, curious: int) -> float:
    return nodes / (curious + 1) - 1


def delta_bound(nodes: int, curious: int, s: float, epsilon: float = 0.0) -> float:
    """δ for one rumor. For s>0 the paper's result is for ε=0, and so holds unchanged for every ε."""
    check_network(nodes, curious, s)
    optimum = optimal_delta(nodes, curious, epsilon)
    if s == 0 or curious == 0:
        return optimum
    # The chance that the source reaches a curious node before it first mutes: the paper's series, summed.
    beta = curious / nodes
    return beta / (1 - s + s * beta)


def simple_delta(nodes: int, curious: int, s: float) -> float:
    """The looser form in the paper's trade-off table."""
    return s + (1 - s) * curious / nodes


def uncertainty(nodes: int, curious: int, s: float) -> float:
    """c: whatever is observed, no attack with a uniform prior is right more often than 1/(1+c)."""
    check_network(nodes, curious, s)
    if s == 0 or curious == 0:
        return optimal_uncertainty(nodes, curious)
    return (1 - (curious + 1) / nodes) * (1 - s)


def composed_delta(delta: float, rumors: int) -> float:
    """The upper bound 1-(1-δ)^M, which is never above the paper's M·δ. The ε of M rumors is M·ε."""
    check_count("rumors", rumors, 1, MAX_COMPOSED)
    return delta if rumors == 1 or delta == 1 else -math.expm1(rumors * math.log1p(-delta))


def proven_delta(settings: Settings, epsilon: float = 0.0) -> float | None:
    """An upper bound on δ for one rumor, the paper's or ours. None where none is proven."""
    nodes, curious, s = settings.nodes, settings.curious, settings.algorithm_1_s
    check_range("epsilon", epsilon, 0, MAX_EPSILON)
    if s is not None and not settings.beyond((*_COVERED, "sees_outgoing")):
        return delta_bound(nodes, curious, s, epsilon)
    if (s == 0 and not settings.beyond((*_COVERED, "sees_index"))) or _handover(settings):
        return curious / nodes
    return None


def proven_uncertainty(settings: Settings) -> float | None:
    """A lower bound on c for one rumor, wherever `proven_delta` has a δ. A c of 0 promises nothing."""
    nodes, curious, s = settings.nodes, settings.curious, settings.algorithm_1_s
    if proven_delta(settings) is None:
        return None
    if handover := _handover(settings):
        return (1 - (curious + 1) / nodes) * handover.restart
    if s is None or settings.observer.sees_index:
        return 0.0
    return uncertainty(nodes, curious, s)


def _handover(settings: Settings) -> Handover | None:
    """A proof is about one class. A subclass does not inherit it, and a plug-in cannot claim it."""
    kind = settings.protocol.kind
    declared = vars(kind).get("handover")
    if declared is None or not is_built_in(kind) or settings.beyond(_COVERED):
        return None
    handover: Handover = declared(settings.protocol.blank())
    return handover
