"""Confidence intervals. Importing this module loads nothing heavy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gossip_model.clues import Floats


def clopper_pearson(hits: int, trials: int, level: float = 0.95) -> tuple[float, float]:
    """The exact two-sided interval for a proportion."""
    from scipy.special import betaincinv

    if not (0 <= hits <= trials and 0 < level < 1):
        raise ValueError(f"no interval at level {level} for {hits} hits in {trials} trials")
    tail = (1 - level) / 2
    low = float(betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    high = float(betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0
    return low, high


@dataclass(frozen=True)
class Mean:
    """A sample's mean, its quantiles, and a 95% interval for the mean where the sample supports one."""

    mean: float
    low: float | None
    high: float | None
    sd: float | None
    p10: float
    median: float
    p90: float


def mean_of(values: Floats, least: float = 0.0, most: float = math.inf) -> Mean:
    """Student's interval, cut to the values that are possible: those from `least` to `most`."""
    import numpy as np
    from scipy.special import stdtrit

    if len(values) == 1:
        only = float(values[0])
        return Mean(only, None, None, None, only, only, only)
    if values.min() == values.max():
        return _all_equal(float(values[0]), len(values), least, most)
    mean, sd = float(values.mean()), float(values.std(ddof=1))
    quantiles = np.quantile(values, [0.1, 0.5, 0.9]).tolist()
    margin = float(stdtrit(len(values) - 1, 0.975)) * sd / math.sqrt(len(values))
    return Mean(mean, max(float(least), mean - margin), min(float(most), mean + margin), sd, *quantiles)


def _all_equal(value: float, runs: int, least: float, most: float) -> Mean:
    """Equal runs show only that other values are rare. With no limit on those, that bounds no mean."""
    if math.isinf(most):
        return Mean(value, None, None, 0.0, value, value, value)
    _, others = clopper_pearson(0, runs)
    low, high = value - others * (value - least), value + others * (most - value)
    return Mean(value, low, high, 0.0, value, value, value)
