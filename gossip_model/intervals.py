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
    """A sample's mean with Student's 95% interval, which a single value does not have, and its quantiles."""

    mean: float
    low: float | None
    high: float | None
    sd: float | None
    p10: float
    median: float
    p90: float


def mean_of(values: Floats) -> Mean:
    import numpy as np
    from scipy.special import stdtrit

    mean = float(values.mean())
    if len(values) == 1:
        return Mean(mean, None, None, None, mean, mean, mean)
    quantiles = np.quantile(values, [0.1, 0.5, 0.9]).tolist()
    sd = float(values.std(ddof=1))
    margin = float(stdtrit(len(values) - 1, 0.975)) * sd / math.sqrt(len(values))
    return Mean(mean, mean - margin, mean + margin, sd, *quantiles)
