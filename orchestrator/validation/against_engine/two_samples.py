"""Where the mean of the live rumors may lie, given simulated ones. No bell curve is assumed.

If both follow one law, the live values are as good as a random choice among all values together. So the
ranges are those of a draw without replacement from that pool, and the stated chance holds for any law and
any two sample sizes.
"""

import numpy as np
from scipy.stats import hypergeom

from gossip_model.clues import Floats
from orchestrator.validation.judging import Range
from orchestrator.validation.ranges import Law

# Every tilt gives a valid bound, so this grid only decides how tight the best one is. Unit: 1/deviation.
_STEPS = np.geomspace(0.002, 200, 60)
_TILTS = np.concatenate([-_STEPS, _STEPS])
# Values that differ by less differ only by rounding.
_LEAST_DEVIATION = 1e-6


def law_of(values: Floats) -> Law:
    """That of one draw among `values`."""
    distinct, counts = np.unique(values, return_counts=True)
    tilts = _TILTS / max(float(values.std()), _LEAST_DEVIATION)
    # The largest term is taken out of each sum, so that none overflows.
    peaks = np.where(tilts > 0, distinct[-1], distinct[0])
    sums = [np.exp(tilt * (distinct - peak)) @ counts for tilt, peak in zip(tilts, peaks, strict=True)]
    moments = tilts * peaks + np.log(np.array(sums) / len(values))
    return Law(float(values.mean()), tilts, moments, (float(distinct[0]), float(distinct[-1])))


def accepted_mean(live: Floats, simulated: Floats, chance: float) -> Range:
    """A Chernoff bound for draws with replacement also holds for draws without (Hoeffding, 1963)."""
    return law_of(np.concatenate([live, simulated])).range_of_mean(len(live), chance)


def accepted_share(live: Floats, simulated: Floats, chance: float) -> Range:
    """Fisher's exact test, on values of 0 and 1."""
    runs, hits = len(live), round(live.sum() + simulated.sum())
    chances = np.exp(hypergeom.logpmf(np.arange(runs + 1), runs + len(simulated), hits, runs))
    too_few = np.count_nonzero(np.cumsum(chances) <= chance / 2)
    too_many = np.count_nonzero(np.cumsum(chances[::-1]) <= chance / 2)
    return too_few / runs, (runs - too_many) / runs
