"""What the global stop can add to the paper's bounds, which are for observations that never end.

A rumor never waits for its source, so the moment at which it stops depends on who that is. But that
needs the source to be the last node that receives a message, which has a chance of 1/n. docs/stopping.md has
the proofs.
"""

import math

from gossip_model.bounds import composed_delta, proven_delta
from gossip_model.settings import Settings

# A bound with the stop that is above the plain one by more than either of these gets a warning.
_NEGLIGIBLE = 0.01
_NEGLIGIBLE_SHARE = 0.1

_STOP_LEAKS = (
    "The proven δ leaves out that a rumor stops once all are informed, which tells of its source too."
)


def delta_with_stop(nodes: int, curious: int, delta_at_zero: float, rumors: int = 1) -> float:
    """An upper bound at every ε, from the δ of one rumor at ε=0."""
    return composed_delta(min(1.0, delta_at_zero + 2 / nodes), rumors) if curious else 0.0


def precision_bound_with_stop(nodes: int, curious: int, s: float) -> float:
    """For any attack on one rumor of Algorithm 1, with all honest nodes equally suspect."""
    if curious == 0:
        return 1 / nodes
    if s == 0:
        return min(1.0, (curious + 2) / nodes)
    return 1 / (1 + max(0, nodes - curious - 2) / nodes * (1 - s))


def stop_warnings(delta: float, with_stop: float) -> tuple[str, ...]:
    allowed = delta + min(_NEGLIGIBLE, _NEGLIGIBLE_SHARE * delta)
    if with_stop <= allowed or math.isclose(with_stop, allowed):
        return ()
    return (f"{_STOP_LEAKS} With the stop, only δ ≤ {with_stop:.5g} is proven here, and not {delta:.5g}.",)


def bound_warnings(settings: Settings, epsilon: float = 0.0) -> tuple[str, ...]:
    """What must be said wherever `proven_delta` is shown for these settings."""
    delta, at_zero = proven_delta(settings, epsilon), proven_delta(settings)
    if delta is None or at_zero is None:
        return ()
    if settings.observer.sees_outgoing and settings.curious and delta < 1:
        return (f"{_STOP_LEAKS} For this observer we have no bound that counts it.",)
    return stop_warnings(delta, delta_with_stop(settings.nodes, settings.curious, at_zero))
