"""The parts of a check that do not depend on where the model's values come from."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from gossip_model.intervals import mean_of
from orchestrator.experiment import MAX_RUNS
from orchestrator.rumors.result import Result
from orchestrator.validation.report import Check

# How narrow an accepted range must be for a pass.
MEAN_RESOLUTION = 0.15
ODDS_RESOLUTION = 2.0

Range = tuple[float, float]


def near(mean: float) -> Range:
    return mean * (1 - MEAN_RESOLUTION), mean * (1 + MEAN_RESOLUTION)


def below_double(share: float) -> Range:
    if share > 1 - 1e-9:  # the source is the only suspect
        return 0.0, math.inf
    return 0.0, ODDS_RESOLUTION * share / (1 - share + ODDS_RESOLUTION * share)


def runs_needed(runs: int, accepted_with: Callable[[int], Range], narrow: Range) -> int:
    """`runs`, or more until the accepted range lies within `narrow`."""
    while runs < MAX_RUNS:
        low, high = accepted_with(runs)
        if narrow[0] <= low and high <= narrow[1]:
            break
        runs = math.ceil(runs * 1.1)
    return runs


def interval_of_mean(values: Sequence[float], possible: Range = (0.0, math.inf)) -> Range | None:
    mean = mean_of(np.array(values, dtype=np.float64), *possible)
    return None if mean.low is None or mean.high is None else (mean.low, mean.high)


def fixed_limit(
    name: str, measured: float, interval: Range | None, model: float, accepted: Range, cause: str | None
) -> Check:
    return Check(
        name=name,
        measured=measured,
        interval=interval,
        model=model,
        accepted=accepted,
        verdict="fail" if cause else "pass",
        cause=cause,
    )


def without_exception(name: str, exceptions: int, total: int, cause: str) -> Check:
    return fixed_limit(name, 1 - exceptions / total, None, 1.0, (1.0, 1.0), cause if exceptions else None)


def disturbance(result: Result, nodes: int, curious: int, redirected: bool) -> str | None:
    if result.crashed or (result.nodes, result.curious) != (nodes, curious):
        return "nodes died, froze or joined"
    if redirected:
        return "messages went to a new target, as the first was taken for dead"
    if result.correct is None or result.reports_missing:
        return "the collector gave no guess, or lacked reports"
    return None


def undisturbed(troubles: Sequence[str | None]) -> Check:
    found = Counter(filter(None, troubles))
    commonest = found.most_common(1)[0][0] if found else ""
    cause = f"{found.total()} of {len(troubles)} rumors were disturbed: {commonest}"
    return without_exception("undisturbed", found.total(), len(troubles), cause)
