"""The s for a target δ, and what can be said of a target that no s meets."""

import math

from gossip_model.bounds import composed_delta
from gossip_model.checks import check_network, check_range
from gossip_model.several_rumors import exact_delta_at_zero, least_delta_of_any_protocol
from service_kit.errors import SettingError


def largest_s(nodes: int, curious: int, delta: float, rumors: int = 1) -> float:
    """The largest s for which we can prove that δ at ε=0, over `rumors` rumors, is at most `delta`."""
    check_network(nodes, curious, 0)
    check_range("delta", delta)
    beta = curious / nodes
    if not _meets(composed_delta(beta, rumors), delta):
        _check_at_zero(nodes, curious, delta, rumors)
        return 0.0
    if delta == 1 or curious == 0:
        return 1.0
    each = -math.expm1(math.log1p(-delta) / rumors)
    s = (1 - beta / each) / (1 - beta)
    # Rounded down, so that the printed value still meets the target. The nudge keeps 0.5 from being 0.499999.
    return max(0.0, math.floor(s * 1e6 + 1e-7) / 1e6)


def _meets(value: float, target: float) -> bool:
    return value <= target or math.isclose(value, target, rel_tol=1e-12)


def _check_at_zero(nodes: int, curious: int, delta: float, rumors: int) -> None:
    """Each impossibility that is claimed here rests on a lower bound."""
    exact = exact_delta_at_zero(nodes, curious, rumors)
    if exact is None:
        raise SettingError(
            "delta", f"cannot certify {delta:g}: the only honest node is known to be the source"
        )
    if _meets(exact, delta):
        return
    over = f" over {rumors:,} rumors" if rumors > 1 else ""
    least = least_delta_of_any_protocol(nodes, curious, rumors)
    others = (
        "For other protocols we can neither certify it nor rule it out"
        if _meets(least, delta)
        else f"No gossip protocol in the paper's sense does: each has δ ≥ {math.floor(least * 1e6) / 1e6:g}"
    )
    raise SettingError(
        "delta",
        f"no s reaches {delta:g}: with f/n = {curious / nodes:.6g}, Algorithm 1 has δ ≥ {exact:.6g}{over}, "
        f"even at s=0. {others}",
    )
