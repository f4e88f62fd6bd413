"""The paper's guarantees for Algorithm 1 on the complete graph. β = f/n throughout."""

import math

from gossip_model.checks import check_count, check_network, check_range
from gossip_model.settings import Settings
from node.protocols.delayed_start import DelayedStart
from service_kit.errors import SettingError

MAX_EPSILON = 100
MAX_COMPOSED = 10**9


def optimal_delta(nodes: int, curious: int, epsilon: float = 0.0) -> float:
    """The least δ that any gossip protocol can have. Algorithm 1 reaches it at s=0."""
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
    """1-(1-δ)^M, which is never above the paper's M·δ. The ε of M rumors is M·ε."""
    check_count("rumors", rumors, 1, MAX_COMPOSED)
    return delta if rumors == 1 or delta == 1 else -math.expm1(rumors * math.log1p(-delta))


def largest_s(nodes: int, curious: int, delta: float, rumors: int = 1) -> float:
    """The fastest s whose δ at ε=0, over `rumors` rumors, is at most `delta`."""
    check_network(nodes, curious, 0)
    check_range("delta", delta)
    beta = curious / nodes
    floor = composed_delta(beta, rumors)
    if delta < floor and not math.isclose(delta, floor, rel_tol=1e-12):
        raise SettingError(
            "delta",
            f"no gossip protocol reaches {delta:g}: the source's first message goes to a curious node with "
            f"probability f/n = {beta:.6g}"
            + (f", which over {rumors:,} rumors makes {floor:.6g}" if rumors > 1 else ""),
        )
    if delta == 1 or curious == 0:
        return 1.0
    each = -math.expm1(math.log1p(-delta) / rumors)
    s = (1 - beta / each) / (1 - beta)
    # Rounded down, so that the printed value still meets the target. The nudge keeps 0.5 from being 0.499999.
    return max(0.0, math.floor(s * 1e6 + 1e-7) / 1e6)


def proven_delta(settings: Settings, epsilon: float = 0.0) -> float | None:
    """δ for one rumor where the paper states it for these settings, and None where it does not."""
    nodes, curious, s = settings.nodes, settings.curious, settings.algorithm_1_s
    check_range("epsilon", epsilon, 0, MAX_EPSILON)
    if settings.network.sync or settings.graph or not settings.is_ideal:
        return None
    if s is not None and settings.observer in ("curious", "outgoing"):
        return delta_bound(nodes, curious, s, epsilon)
    if s == 0 and settings.observer == "timing":
        return curious / nodes
    if settings.protocol.kind is DelayedStart and settings.observer == "curious":
        return curious / nodes
    return None
