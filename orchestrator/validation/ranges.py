"""Where a model puts the mean of a number of rumors. Nothing here assumes a bell curve.

Messages and time have long upper tails, so a range of so many standard errors would raise more false alarms
than it states. These ranges are Chernoff bounds on generating functions, and quantiles of counts: a mean
falls outside with at most the stated chance, for any number of runs.

For Algorithm 1 the generating functions are exact. Otherwise there are simulated values: if the live ones
follow the same law, they are as good as a random choice among all values together. So their ranges are those
of a draw without replacement from that pool, and hold for any law and any two sample sizes.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import solve_banded
from scipy.stats import binom, hypergeom

from gossip_model.clues import Floats
from gossip_model.exact import exact_map_precision, mean_messages, mean_time
from orchestrator.validation.checks import Range
from orchestrator.validation.measures import first_curious_chances

# Every tilt gives a valid bound, so these grids only decide how tight the best one is. Their units are 1/mean
# for an exact law, and 1/deviation for a pool.
_TILTS = np.concatenate([-np.geomspace(0.01, 60, 24), np.geomspace(0.01, 12, 28)])
_POOL_TILTS = np.concatenate([sign * np.geomspace(0.002, 200, 60) for sign in (-1, 1)])
_NEGLIGIBLE = 1e-12
# Values that differ by less differ only by rounding.
_LEAST_DEVIATION = 1e-6


@dataclass(frozen=True)
class Law:
    """A positive random quantity X. `log_moments` is log E[exp(tilt·X)], infinite where that diverges."""

    mean: float
    tilts: Floats
    log_moments: Floats
    possible: Range = (0.0, math.inf)

    def range_of_mean(self, runs: int, chance: float) -> Range:
        limits = (self.log_moments + math.log(2 / chance) / runs) / self.tilts
        low, high = float(limits[self.tilts < 0].max()), float(limits[self.tilts > 0].min())
        return max(self.possible[0], low), min(self.possible[1], high)


def range_of_share(expected: float, trials: int, chance: float) -> Range:
    if expected in (0, 1):
        return expected, expected
    low, high = binom.ppf(chance / 2, trials, expected), binom.isf(chance / 2, trials, expected)
    return float(low) / trials, float(high) / trials


@cache
def messages_law(nodes: int) -> Law:
    """With k nodes left to inform, the messages until the next are geometric with chance k/n."""
    mean = mean_messages(nodes)
    tilts = _TILTS / mean
    chance = np.arange(1, nodes)[:, None] / nodes
    rest = 1 - (1 - chance) * np.exp(tilts)
    finite = (rest > 0).all(axis=0)
    logs = np.log(chance / np.where(finite, rest, 1)) + tilts
    return Law(mean, tilts, np.where(finite, logs.sum(axis=0), np.inf), (nodes - 1.0, math.inf))


@cache
def time_law(nodes: int, s: float) -> Law:
    """Wake-up periods until all are informed, from the chain on (informed, active), solved backwards."""
    mean = mean_time(nodes, s)
    tilts = _TILTS / mean
    finite = np.ones(len(tilts), dtype=np.bool_)
    # [tilt, active - 1]: the moment of the time that is left once one more node is informed.
    later = np.ones((len(tilts), nodes))
    for informed in range(nodes - 1, 0, -1):
        # Counts that s cannot lead to are left out, lest they diverge when the real ones do not.
        active = np.arange(informed if s == 1 else 1, (1 if s == 0 else informed) + 1)
        muted = informed - active
        bands = np.zeros((3, len(tilts), len(active)))
        bands[0, :, 1:] = -(s * muted / nodes)[:-1]
        bands[1] = 1 - tilts[:, None] / active - (s * active + (1 - s) * (muted + 1)) / nodes
        bands[2, :, :-1] = -((1 - s) * (active - 1) / nodes)[1:]
        onward = (1 - informed / nodes) * (s * later[:, active] + (1 - s) * later[:, active - 1])
        moments = solve_banded((1, 1), bands.reshape(3, -1), onward.ravel()).reshape(onward.shape)
        # The equations have a positive solution exactly where the moment is finite.
        finite &= (moments > 0).all(axis=1)
        later[:, active - 1] = np.where(finite[:, None], moments, 1)
    return Law(mean, tilts, np.where(finite, np.log(later[:, 0]), np.inf))


@cache
def precision_law(nodes: int, curious: int, s: float) -> Law:
    """One trace's `redrawn_precision`, from the chain on (informed, source active, others active)."""
    mean = exact_map_precision(nodes, curious, s)
    assert mean is not None and curious, "a live network is small enough to solve"
    tilts = _TILTS / mean
    chances = first_curious_chances(nodes, curious)
    levels = int(np.count_nonzero(np.cumsum(chances[::-1]) > _NEGLIGIBLE))
    # [2·others + source, tilt]: the moment of the score that is left once one more node is informed.
    later = np.ones((2 * levels + 2, len(tilts)))
    for informed in range(levels, 0, -1):
        state = np.arange(2 * informed)
        source, others = state % 2, state // 2
        active = np.maximum(source + others, 1)
        scored = np.exp(tilts * chances[informed - 1])
        bands, onward = np.zeros((7, state.size)), np.zeros((state.size, len(tilts)))
        bands[3] = 1
        # Who sends and whether it stays; the state that leaves; what informing a new node then scores.
        for chance, (on, rest), gain in (
            (s * source / active, (source, others), scored),
            ((1 - s) * source / active, (0 * source, others), scored),
            (s * others / active, (source, others), 1.0),
            ((1 - s) * others / active, (source, np.maximum(others - 1, 0)), 1.0),
        ):
            onward += (chance * (1 - informed / nodes))[:, None] * later[2 * rest + 2 + on] * gain
            for receivers, to in (
                (rest, 2 * rest + on),
                (1, 2 * rest + 1),
                (informed - 1 - rest, 2 * np.minimum(rest + 1, informed - 1) + on),
            ):
                bands[3 + state - to, to] -= chance * receivers / nodes
        later = solve_banded((3, 3), bands, onward)
    return Law(mean, tilts, np.log(later[1]), (0.0, 1.0))


def law_of(values: Floats) -> Law:
    """That of one draw among `values`."""
    distinct, counts = np.unique(values, return_counts=True)
    tilts = _POOL_TILTS / max(float(values.std()), _LEAST_DEVIATION)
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
