"""All that is known of Algorithm 1 without simulating: the bounds at one s, and the s for a target δ."""

import math
from dataclasses import dataclass

from gossip_model.bounds import (
    IMMATERIAL,
    composed_delta,
    delta_bound,
    delta_with_stop,
    exact_delta_at_zero,
    least_delta_of_any_protocol,
    optimal_delta,
    optimal_uncertainty,
    precision_bound_with_stop,
    stop_warnings,
    uncertainty,
)
from gossip_model.checks import check_network, check_range, count_of, plain_arguments
from gossip_model.exact import exact_map_precision, mean_messages, mean_time
from gossip_model.scenario import Scenario
from gossip_model.unused import warns_of_unused
from service_kit.errors import SettingError

_ONE_HONEST_NODE = (
    "Only one node is honest, so the adversary knows the source, and δ has no second source to compare."
)


@dataclass(frozen=True)
class Bounds:
    """Privacy figures leave out the global stop, as the paper does, unless their name says otherwise."""

    nodes: int
    curious: int
    s: float
    epsilon: float
    """For one rumor."""
    rumors: int
    delta: float
    """For all the rumors together, at an ε of `epsilon_total`. An upper bound, unless `delta_is_exact`."""
    epsilon_total: float
    delta_per_rumor: float
    delta_summed: float
    """The paper's composition, M·δ, capped at 1."""
    delta_optimal: float
    """That of s=0, the least of any s. This and all below are for one rumor."""
    c: float
    c_optimal: float
    precision_bound: float
    """1/(1+c)."""
    map_precision: float | None
    """Exact, with all honest nodes suspect. None where the chain is too long to solve."""
    messages: float
    time: float
    """In wake-up periods. Both are exact means."""
    delta_is_exact: bool
    delta_with_stop: float
    """An upper bound for all the rumors together, at every ε."""
    precision_bound_with_stop: float
    warnings: tuple[str, ...]


@warns_of_unused("leak")
@plain_arguments
def bounds(
    nodes: int | Scenario,
    curious: int | float | str | None = None,
    s: float | None = None,
    *,
    epsilon: float = 0.0,
    rumors: int = 1,
) -> Bounds:
    """The paper's guarantees for Algorithm 1 on the complete graph, and its exact precision and cost."""
    if isinstance(nodes, Scenario) and s is None:
        s = nodes.s
    nodes, curious = _network(nodes, curious)
    if s is None:
        raise SettingError("s", "expected a number from 0 to 1")
    each, c = delta_bound(nodes, curious, s, epsilon), uncertainty(nodes, curious, s)
    composed = composed_delta(each, rumors)
    has_pair = nodes - curious > 1
    exact = None
    if s == 0 and has_pair:
        exact = each if rumors == 1 else exact_delta_at_zero(nodes, curious, rumors, rumors * epsilon)
    delta = composed if exact is None else min(exact, composed)
    with_stop = delta_with_stop(nodes, curious, delta_bound(nodes, curious, s), rumors)
    return Bounds(
        nodes=nodes,
        curious=curious,
        s=s,
        epsilon=epsilon,
        rumors=rumors,
        delta=delta,
        epsilon_total=rumors * epsilon,
        delta_per_rumor=each,
        delta_summed=min(1.0, rumors * each),
        delta_optimal=optimal_delta(nodes, curious, epsilon),
        c=c,
        c_optimal=optimal_uncertainty(nodes, curious),
        precision_bound=1 / (1 + c),
        map_precision=exact_map_precision(nodes, curious, s),
        messages=mean_messages(nodes),
        time=mean_time(nodes, s),
        delta_is_exact=exact is not None,
        delta_with_stop=with_stop,
        precision_bound_with_stop=precision_bound_with_stop(nodes, curious, s),
        warnings=stop_warnings(delta, with_stop) if has_pair else (_ONE_HONEST_NODE,),
    )


@warns_of_unused("plan")
@plain_arguments
def plan(
    nodes: int | Scenario,
    curious: int | float | str | None = None,
    delta: float | None = None,
    *,
    rumors: int = 1,
) -> Bounds:
    """The bounds at the largest s whose proven δ at ε=0, over `rumors` rumors, is at most `delta`."""
    if delta is None:
        raise SettingError("delta", "expected the largest δ that you accept, as in plan(scenario, delta=0.2)")
    nodes, curious = _network(nodes, curious)
    return bounds(nodes, curious, _largest_s(nodes, curious, delta, rumors), rumors=rumors)


def _network(nodes: int | Scenario, curious: int | float | str | None) -> tuple[int, int]:
    if isinstance(nodes, Scenario):
        if not (nodes.is_algorithm_1 and not nodes.settings.beyond(IMMATERIAL)):
            raise SettingError(
                "scenario",
                "these bounds are for `muting` on the complete graph, against curious nodes with no clock, "
                "and with no rounds, faults, budget or latency; audit(scenario) measures any other",
            )
        if nodes.graphs > 1:
            raise SettingError("graphs", "does not apply: these bounds are for the one complete graph")
        return _network(nodes.nodes, nodes.curious if curious is None else curious)
    check_network(nodes, 0, 0)
    if curious is None:
        raise SettingError("curious", "expected a count (20) or a share (0.1, 10%)")
    return nodes, count_of(curious, nodes, "curious")


def _largest_s(nodes: int, curious: int, delta: float, rumors: int = 1) -> float:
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
