"""The two-sample ranges keep their false-alarm rate, also for skewed values. All is seeded."""

import numpy as np
import pytest
from scipy.stats import fisher_exact

from orchestrator.validation.ranges import accepted_mean, accepted_share

LAWS = {
    "normal": lambda rng, size: 5 + rng.normal(size=size),
    "long tail": lambda rng, size: rng.lognormal(0, 2, size),
    "rare jump": lambda rng, size: 1 + 100.0 * (rng.random(size) < 0.01),
}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_two_samples_of_one_law_fail_at_most_as_often_as_stated(law):
    """A range of 1.64 standard errors of the live sample fails 40% or more of those of the last two laws."""
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(200):
        live = law(rng, 10)
        low, high = accepted_mean(live, law(rng, 100), 0.1)
        alarms += not low <= live.mean() <= high
    assert alarms <= 20


def test_a_shift_of_half_a_deviation_is_outside_the_range():
    rng = np.random.default_rng(2)
    live = rng.normal(5.5, 1, 200)
    assert live.mean() > accepted_mean(live, rng.normal(5, 1, 2000), 0.001)[1]


@pytest.mark.parametrize("value", [0.0, 451.0])
def test_values_that_all_agree_accept_just_that_value(value):
    assert accepted_mean(np.full(5, value), np.full(50, value), 0.001) == pytest.approx((value, value))


def test_a_share_is_judged_as_by_fishers_exact_test():
    simulated = 1.0 * (np.arange(200) < 60)
    for hits in range(21):
        low, high = accepted_share(1.0 * (np.arange(20) < hits), simulated, 0.02)
        tails = [fisher_exact([[hits, 20 - hits], [60, 140]], side).pvalue for side in ("less", "greater")]
        assert (low <= hits / 20 <= high) == (min(tails) > 0.01)
