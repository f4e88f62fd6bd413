"""Compares the live trials with the engine's. There is no I/O here.

The engine's hops take no longer than their links say, and real ones do, by an amount that varies. So the
live trials are compared with two samples: one with no added delay, and one with twice the measured mean. A
value fails only if it lies beyond the ranges of both, on the same side.
"""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from gossip_model.clues import Floats
from gossip_model.intervals import clopper_pearson
from orchestrator.validation.against_engine.glossary import entry_for
from orchestrator.validation.against_engine.measures import Sample
from orchestrator.validation.against_engine.plan import Plan
from orchestrator.validation.against_engine.traces import Traced
from orchestrator.validation.against_engine.two_samples import accepted_mean, accepted_share
from orchestrator.validation.judging import Range, fixed_limit, interval_of_mean, without_exception
from orchestrator.validation.report import Check

DELAY_FACTOR = 2
LEAST_ON_TIME = 0.9
_ROUNDING = 1e-9


def delay_check(delays: Sequence[float], limit: float, unit: str) -> Check:
    """`delays` has, for each rumor, what the machine added to its mean hop."""
    delay = fmean(delays)
    check = fixed_limit("delay", delay, interval_of_mean(delays), 0.0, (0.0, limit), None)
    if delay <= limit:
        return check
    cause = (
        f"timer lag and delivery latency add {delay:.3g} of the protocol's {unit} to each hop, and the limit "
        f"is {limit:.3g}; lower the rate or the load, or use a quieter machine"
    )
    return check.model_copy(update={"verdict": "overloaded", "cause": cause})


def trace_checks(traced: Sequence[Traced], has_latency: bool) -> list[Check]:
    """Those that need no model."""
    wrong = sum(not each.is_reported for each in traced)
    cause = f"in {wrong:,} of {len(traced):,} rumors, the collector's findings do not follow from the trace"
    checks = [without_exception("guess", wrong, len(traced), cause)]
    messages, early = sum(each.messages for each in traced), sum(each.early for each in traced)
    if has_latency and messages:
        on_time = 1 - early / messages
        cause = f"{early:,} of {messages:,} messages arrived before their link's latency was over"
        failure = cause if on_time < LEAST_ON_TIME else None
        checks.append(fixed_limit("latency", on_time, None, 1.0, (LEAST_ON_TIME, 1.0), failure))
    return checks


def compare(live: Sample, simulated: Sequence[Sample], plan: Plan) -> list[Check]:
    """The first of `simulated` has no added delay.

    A measure that one side never has is left out. The counts show that difference.
    """
    checks = []
    for name, values in live.items():
        references = [sample[name] for sample in simulated]
        if len(values) and all(map(len, references)):
            check = _compare(name, values, references, plan)
            needed = plan.needed.get(name, 0)
            if check.verdict == "pass" and len(live["messages"]) < needed:
                check = check.model_copy(update={"verdict": "too few runs", "runs_needed": needed})
            checks.append(check)
    return checks


def _compare(name: str, live: Floats, references: Sequence[Floats], plan: Plan) -> Check:
    entry = entry_for(name)
    # Rounding can put a wait of 0 just below it.
    measured, model = max(0.0, float(live.mean())), max(0.0, float(references[0].mean()))
    is_binary = entry.kind == "share" and all(np.isin(each, (0, 1)).all() for each in (live, *references))
    accepted = accepted_share if is_binary else accepted_mean
    # The model's own value is among them, as a live sample that is far off draws the ranges towards it.
    ends = [model, *(end for reference in references for end in accepted(live, reference, plan.chance))]
    # The engine's delay is the same for all hops, so it cannot show the slowest of many, nor a scatter.
    margin = plan.delay_limit if entry.kind == "time" else 0.0
    low, high = max(0.0, min(ends) - margin), max(ends) + margin
    interval: Range | None
    if is_binary:
        interval = clopper_pearson(round(live.sum()), len(live))
    else:
        interval = interval_of_mean(live.tolist(), (0.0, 1.0 if entry.kind == "share" else np.inf))
    cause = f"{entry.label}: {measured:{entry.form}} live, and {model:{entry.form}} in the model"
    is_inside = low - _ROUNDING <= measured <= high + _ROUNDING
    return fixed_limit(name, measured, interval, model, (low, high), None if is_inside else cause)


def unjudged(check: Check) -> Check:
    """On an overloaded machine neither a pass nor a failure says anything about the protocol."""
    return check.model_copy(update={"verdict": "overloaded", "cause": None, "runs_needed": None})
