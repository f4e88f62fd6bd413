"""Whether a value from elsewhere and ours are as close as their errors allow."""

import math
from dataclasses import dataclass

from adversary.metrics import Estimate
from rumorlab.literature.values import Z_95, Value

STANDARD_ERRORS = 3
"""With 32 values, a 95% interval would be missed by chance in most runs."""
AGREES, DIFFERS, THEIRS_IS_OFF = "agrees", "differs", "theirs is off"


@dataclass(frozen=True)
class Finding:
    setting: str
    figure: str
    source: str
    theirs: float
    their_standard_error: float
    exact: float | None
    ours: float
    low: float
    high: float
    verdict: str


def judge(value: Value, ours: Estimate) -> Finding:
    assert ours.low is not None and ours.high is not None
    our_error = (ours.high - ours.low) / (2 * Z_95)

    def is_near(other: float, error: float) -> bool:
        return abs(ours.value - other) <= STANDARD_ERRORS * math.hypot(our_error, error)

    if value.exact is not None and not is_near(value.exact, 0):
        verdict = DIFFERS
    elif is_near(value.theirs, value.error):
        verdict = AGREES
    else:
        verdict = DIFFERS if value.exact is None else THEIRS_IS_OFF
    stated = (value.setting, value.figure, value.source, value.theirs, value.error, value.exact)
    return Finding(*stated, ours.value, ours.low, ours.high, verdict)
