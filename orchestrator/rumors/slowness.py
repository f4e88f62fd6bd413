"""Whether the machine, or a fault, has taken enough time to change what a rumor measures."""

from orchestrator.rumors.plan import Plan
from orchestrator.rumors.trace import Measures

# Each hop then takes a fifth longer than in the model, and messages start to overtake each other.
SLOW_PERIODS = 0.2
# The same where hops have no fixed length: a share of the rumor's own mean hop, or of its mean latency.
SLOW_SHARE = 0.2


def slowness(plan: Plan, measures: Measures) -> str | None:
    """The warning, if much was added to each hop."""
    added, faults = measures.lag + measures.latency, plan.faults
    is_slowed = faults.delay or faults.jitter or (faults.loss and faults.retries)
    culprit = "the faults" if is_slowed else "the machine"
    adds = f"timer lag and delivery latency add {added * 1000:.1f} ms to each hop"
    if plan.unit != "seconds" and (periods := added * plan.rumor.rate) > SLOW_PERIODS:
        return (
            f"timer lag and delivery latency add {periods:.2f} wake-up periods to each hop, so this is not "
            f"the Poisson process: {'the faults slow it' if is_slowed else 'the network is overloaded'}; "
            "lower the rate"
        )
    if plan.unit == "seconds" and added > SLOW_SHARE * measures.hop:
        return (
            f"{adds}, which takes {measures.hop * 1000:.1f} ms in all, so {culprit} helped to set the order "
            f"of messages; lower the rate{'' if measures.held else ', or give the links a latency'}"
        )
    if plan.keeps_times and measures.held and added > SLOW_SHARE * measures.held:
        return (
            f"{adds}, beside {measures.held * 1000:.1f} ms of latency, so {culprit} blurred the adversary's "
            "times, and it may have found less than it could"
        )
    return None


def timeouts(measures: Measures) -> str | None:
    """The warning for what `slowness` cannot measure: requests, and messages that never arrived."""
    if not measures.timed_out:
        return None
    return (
        f"messages to {measures.timed_out} live nodes timed out, so the network is overloaded, unless those "
        "nodes were frozen or cut off; lower the rate, or spread fewer rumors at once"
    )


def clock_doubt(plan: Plan, measures: Measures, clock_error: float) -> str | None:
    """The warning, if the nodes' clocks differ by much of a hop."""
    is_timed_by_hops = plan.unit == "seconds" and measures.hop > 0
    tolerated = SLOW_SHARE * measures.hop if is_timed_by_hops else SLOW_PERIODS / plan.rumor.rate
    if clock_error <= tolerated:
        return None
    return f"clocks are known only to {clock_error * 1000:.1f} ms, so receipts may be out of order"
