"""All that is known without simulating, for one setting of Algorithm 1."""

from dataclasses import dataclass

from gossip_model import bounds as theorems
from gossip_model.exact import exact_map_precision, mean_messages, mean_time


@dataclass(frozen=True)
class Bounds:
    nodes: int
    curious: int
    s: float
    epsilon: float
    """For one rumor."""
    rumors: int
    delta: float
    """For all the rumors together: 1-(1-δ)^M, at an ε of `epsilon_total`."""
    epsilon_total: float
    delta_per_rumor: float
    delta_summed: float
    """The paper's composition, M·δ, capped at 1."""
    delta_optimal: float
    """The least that any protocol can have. This and all below are for one rumor."""
    c: float
    c_optimal: float
    precision_bound: float
    """1/(1+c)."""
    map_precision: float | None
    """Exact, with all honest nodes suspect. None where the chain is too long to solve."""
    messages: float
    time: float
    """In wake-up periods. Both are exact means."""


def bounds(nodes: int, curious: int, s: float, *, epsilon: float = 0.0, rumors: int = 1) -> Bounds:
    """The paper's guarantees for Algorithm 1 on the complete graph, and its exact precision and cost."""
    each, c = theorems.delta_bound(nodes, curious, s, epsilon), theorems.uncertainty(nodes, curious, s)
    return Bounds(
        nodes=nodes,
        curious=curious,
        s=s,
        epsilon=epsilon,
        rumors=rumors,
        delta=theorems.composed_delta(each, rumors),
        epsilon_total=rumors * epsilon,
        delta_per_rumor=each,
        delta_summed=min(1.0, rumors * each),
        delta_optimal=theorems.optimal_delta(nodes, curious, epsilon),
        c=c,
        c_optimal=theorems.optimal_uncertainty(nodes, curious),
        precision_bound=1 / (1 + c),
        map_precision=exact_map_precision(nodes, curious, s),
        messages=mean_messages(nodes),
        time=mean_time(nodes, s),
    )


def plan(nodes: int, curious: int, delta: float, *, rumors: int = 1) -> Bounds:
    """The bounds at the largest s whose δ at ε=0, over `rumors` rumors, is at most `delta`."""
    return bounds(nodes, curious, theorems.largest_s(nodes, curious, delta, rumors), rumors=rumors)
