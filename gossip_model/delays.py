"""The delays of links, as a function of their two nodes and a seed. So no table of n² links is needed.

The engine compiles `fraction` and `normal_delay` for single links, so they suit numbers and arrays alike.
"""

import math
from typing import Any

import numpy as np

from gossip_model.clues import Floats, Ints

# The figures of SimBlock (dsg-titech/simblock, Apache-2.0), from its NetworkConfiguration.java: Bitcoin's
# nodes by region in 2019, and the mean milliseconds between regions in that year.
_REGIONS = {
    "North America": (0.3316, (32, 124, 184, 198, 151, 189)),
    "Europe": (0.4998, (124, 11, 227, 237, 252, 294)),
    "South America": (0.0090, (184, 227, 88, 325, 301, 322)),
    "Asia and Pacific": (0.1177, (198, 237, 325, 85, 58, 198)),
    "Japan": (0.0224, (151, 252, 301, 58, 12, 126)),
    "Australia": (0.0195, (189, 294, 322, 198, 126, 16)),
}
REGION_DELAYS: Floats = np.array([row for _, row in _REGIONS.values()]) / 1000
_REGION_ENDS = np.cumsum([share for share, _ in _REGIONS.values()])[:-1]

_STRIDE, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


def fraction(seed: Any, number: Any) -> Any:
    """In [0, 1): the draw with this number of the generator SplitMix64. Both are unsigned."""
    word = seed + (number + np.uint64(1)) * _STRIDE
    word = (word ^ word >> np.uint64(30)) * _FIRST
    word = (word ^ word >> np.uint64(27)) * _SECOND
    return ((word ^ word >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53


def normal_delay(mean: float, sd: float, seed: Any, lower: Any, higher: Any) -> Any:
    """For the link between two unsigned ids."""
    number = lower << np.uint64(32) | higher << np.uint64(1)
    radius = np.sqrt(-2 * np.log(1 - fraction(seed, number)))
    return np.abs(mean + sd * radius * np.cos(math.tau * fraction(seed, number | np.uint64(1))))


def regions_of(nodes: Ints, seed: int) -> Ints:
    draws: Floats = fraction(np.uint64(seed), nodes.astype(np.uint64))
    return np.searchsorted(_REGION_ENDS, draws, side="right")


def region_delays(lower: Ints, higher: Ints, seed: int) -> Floats:
    return REGION_DELAYS[regions_of(lower, seed), regions_of(higher, seed)]
