"""Compares the live rumors at one value of s with the model. There is no I/O here.

A check fails when the measured value is outside the range that the model accepts. It passes only when
that range is also narrow enough to mean something; otherwise the runs are too few.
"""

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from functools import partial
from statistics import fmean

from gossip_model.exact import mean_messages
from gossip_model.intervals import clopper_pearson
from orchestrator.rumors.result import Result
from orchestrator.rumors.slowness import SLOW_PERIODS
from orchestrator.validation.judging import (
    Range,
    below_double,
    disturbance,
    fixed_limit,
    interval_of_mean,
    near,
    runs_needed,
    undisturbed,
    without_exception,
)
from orchestrator.validation.ranges import Law, messages_law, precision_law, range_of_share, time_law
from orchestrator.validation.report import Check, Quantity

# s, messages, time and precision share the false-alarm rate. The other three checks have fixed limits.
STATISTICAL_CHECKS = 4
# How narrow an accepted range must be for a pass.
S_RESOLUTION = 0.05
# For each value of s. At n=200 these messages are 59 rumors.
DEFAULT_MESSAGES = 70_000
LEAST_DEFAULT_RUNS, MOST_DEFAULT_RUNS = 20, 200


@dataclass(frozen=True)
class Sample:
    """One live rumor. `stays` counts the sends, of its `messages`, after which the sender stayed active.

    `precision` is the trace's score over all curious sets. `implied` holds the guess that follows from the
    trace with the real set, and is empty if no suspect was heard.
    """

    result: Result
    stays: int
    precision: float
    implied: Set[int]
    redirected: bool = False


def run_checks(samples: Sequence[Sample], nodes: int, curious: int, s: float, chance: float) -> list[Check]:
    """`chance` is the false-alarm rate of each statistical check."""
    troubles = [_trouble(sample, nodes, curious) for sample in samples]
    sound = [sample for sample, trouble in zip(samples, troubles, strict=True) if trouble is None]
    checks = [_delay([sample.result for sample in samples]), undisturbed(troubles)]
    if sound:
        results = [sample.result for sample in sound]
        # Each hop is longer than in the model by the measured delay, which is excused up to its limit.
        stretch = 1 + min(checks[0].measured, SLOW_PERIODS)
        checks += [
            _s_used(sound, s, chance),
            _mean("messages", [result.messages for result in results], messages_law(nodes), chance),
            _mean("time", [result.periods for result in results], time_law(nodes, s), chance, stretch),
            _precision(sound, nodes, curious, s, chance),
            _guess(sound),
        ]
    return checks


def default_runs(nodes: int, curious: int, values: Sequence[float], chance: float) -> int:
    """Fewer in a large network, where a rumor costs more and its means are steadier. Still enough to pass."""
    if not curious:
        return MOST_DEFAULT_RUNS
    laws = [(law, near(law.mean)) for law in (messages_law(nodes), *(time_law(nodes, s) for s in values))]
    laws += [(law, below_double(law.mean)) for law in (precision_law(nodes, curious, s) for s in values)]
    runs = max(LEAST_DEFAULT_RUNS, int(DEFAULT_MESSAGES / mean_messages(nodes)))
    for law, narrow in laws:
        runs = runs_needed(runs, partial(law.range_of_mean, chance=chance), narrow)
    return min(MOST_DEFAULT_RUNS, runs)


def _trouble(sample: Sample, nodes: int, curious: int) -> str | None:
    result = sample.result
    if result.status != "complete":
        return f"incomplete, as {result.reason}"
    return disturbance(result, nodes, curious, sample.redirected)


def _delay(results: Sequence[Result]) -> Check:
    delays = [result.timer_lag + result.delivery_latency for result in results]
    delay, cause = fmean(delays), None
    if delay > SLOW_PERIODS:
        cause = (
            f"the network is overloaded: timer lag and delivery latency add {delay:.2f} wake-up periods to "
            f"each hop, and the limit is {SLOW_PERIODS}; lower the rate or the load"
        )
    return fixed_limit("delay", delay, interval_of_mean(delays), 0.0, (0.0, SLOW_PERIODS), cause)


def _s_used(samples: Sequence[Sample], s: float, chance: float) -> Check:
    # How many messages a rumor takes depends on their targets alone, so the stays among them are binomial.
    stays, sends = sum(sample.stays for sample in samples), sum(sample.result.messages for sample in samples)
    return _statistical(
        "s",
        (stays / sends, clopper_pearson(stays, sends), s),
        len(samples),
        lambda runs: range_of_share(s, round(sends * runs / len(samples)), chance),
        (s - S_RESOLUTION, s + S_RESOLUTION),
        f"the nodes use the wrong s: they stayed active after {stays:,} of {sends:,} sends, "
        f"which is s={stays / sends:.3f}",
    )


def _mean(name: Quantity, values: Sequence[float], law: Law, chance: float, stretch: float = 1.0) -> Check:
    mean = fmean(values)
    what = "messages" if name == "messages" else "wake-up periods"
    return _statistical(
        name,
        (mean, interval_of_mean(values, law.possible), law.mean),
        len(values),
        lambda runs: law.range_of_mean(runs, chance),
        near(law.mean),
        f"a rumor took {mean:,.1f} {what} on average, and the model says {law.mean:,.1f}",
        stretch,
    )


def _precision(samples: Sequence[Sample], nodes: int, curious: int, s: float, chance: float) -> Check:
    accepted_with: Callable[[int], Range]
    if curious:
        # The scores of one trace under many sets are not independent, so the trace is the unit.
        scores, law = [sample.precision for sample in samples], precision_law(nodes, curious, s)
        measured, interval, model = fmean(scores), interval_of_mean(scores, law.possible), law.mean
        accepted_with = partial(law.range_of_mean, chance=chance)
    else:  # every guess is a blind draw, and there is no other set to try
        hits, model = sum(bool(sample.result.correct) for sample in samples), 1 / nodes
        measured, interval = hits / len(samples), clopper_pearson(hits, len(samples))
        accepted_with = partial(range_of_share, model, chance=chance)
    return _statistical(
        "precision",
        (measured, interval, model),
        len(samples),
        accepted_with,
        below_double(model),
        f"the traces give the adversary {measured:.1%} of the sources, and the model says {model:.1%}",
    )


def _guess(samples: Sequence[Sample]) -> Check:
    wrong = sum(not _guess_follows(sample) for sample in samples)
    cause = f"in {wrong:,} of {len(samples):,} rumors, the collector's guess does not follow from the trace"
    return without_exception("guess", wrong, len(samples), cause)


def _guess_follows(sample: Sample) -> bool:
    result = sample.result
    as_implied = result.guess in sample.implied if sample.implied else result.drawn
    return as_implied and result.correct == (result.guess == result.source)


def _statistical(
    name: Quantity,
    values: tuple[float, Range | None, float],
    runs: int,
    accepted_with: Callable[[int], Range],
    narrow: Range,
    cause: str,
    stretch: float = 1.0,
) -> Check:
    """`values` are the measured value, its interval and the model's value."""
    measured, interval, model = values
    low, high = accepted_with(runs)
    accepted = (low, high * stretch)
    if not accepted[0] <= measured <= accepted[1]:
        return fixed_limit(name, measured, interval, model, accepted, cause)
    check = fixed_limit(name, measured, interval, model, accepted, None)
    if (needed := runs_needed(runs, accepted_with, narrow)) == runs:
        return check
    return check.model_copy(update={"verdict": "too few runs", "runs_needed": needed})
