"""A check and its verdict, whichever model gives the accepted range.

A check fails when the measured value is outside that range. It passes only when the range is also narrow
enough to mean something; otherwise the runs are too few.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from gossip_model.intervals import mean_of
from orchestrator.experiment import MAX_RUNS
from service_kit.schema import Schema

# How narrow an accepted range must be for a pass.
S_RESOLUTION = 0.05
MEAN_RESOLUTION = 0.15
ODDS_RESOLUTION = 2.0

Range = tuple[float, float]
# Only against the engine is overload a verdict of its own. Against the exact laws it is a failure.
Verdict = Literal["pass", "fail", "too few runs", "overloaded"]


class Check(Schema):
    name: str
    measured: float
    interval: Range | None = Field(description="A 95% interval around the measured value.")
    model: float
    accepted: Range = Field(description="A measured value outside this range fails.")
    verdict: Verdict
    cause: str | None = Field(None, description="What a failure means.")
    runs_needed: int | None = Field(None, description="With too few runs: about how many are enough.")

    def unless_too_few(self, runs: int, needed: int) -> "Check":
        if self.verdict != "pass" or runs >= needed:
            return self
        return self.model_copy(update={"verdict": "too few runs", "runs_needed": needed})

    def overloaded(self, cause: str | None = None) -> "Check":
        """On an overloaded machine neither a pass nor a failure says anything about the protocol."""
        return self.model_copy(update={"verdict": "overloaded", "cause": cause, "runs_needed": None})


def judged(
    name: str,
    measured: float,
    interval: Range | None,
    model: float,
    accepted: Range,
    cause: str,
    rounding: float = 0.0,
) -> Check:
    """It fails, for that `cause`, if `measured` is outside `accepted` by more than `rounding`."""
    is_inside = accepted[0] - rounding <= measured <= accepted[1] + rounding
    return Check(
        name=name,
        measured=measured,
        interval=interval,
        model=model,
        accepted=accepted,
        verdict="pass" if is_inside else "fail",
        cause=None if is_inside else cause,
    )


def without_exception(name: str, exceptions: int, total: int, cause: str) -> Check:
    return judged(name, 1 - exceptions / total, None, 1.0, (1.0, 1.0), cause)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    order: list[Verdict] = ["pass", "too few runs", "overloaded", "fail"]
    return max(verdicts, key=order.index)


def interval_of_mean(values: Sequence[float], possible: Range = (0.0, math.inf)) -> Range | None:
    mean = mean_of(np.array(values, dtype=np.float64), *possible)
    return None if mean.low is None or mean.high is None else (mean.low, mean.high)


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
