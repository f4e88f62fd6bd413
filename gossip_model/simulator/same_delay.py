"""The rate at which Algorithm 1 reaches 90% of a network as soon as another protocol does.

Its time falls as the rate rises, towards a floor that the links' latencies set. Between two rates it is
nearly linear in the period, so a few measured rates serve for any number of protocols.

These rumors have a stream of their own, like those that train an attack. So a match depends on the network
alone, and the times that a result states are an independent check of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from gossip_model.scenario import Scenario
from gossip_model.simulator.cost import Cost, measure_cost

MAX_RATE = 1000.0
_STEP = 2.0
_FIRST_RUNG = 7
"""Rung k is the rate MAX_RATE / _STEP**k. High rates cost the most messages, so the search starts low."""
_LAST_RUNG = 29
_PILOT_RUNS, _MOST_RUNS, _ERROR = 24, 2000, 0.02
"""A time that decides a match is measured to this relative standard error."""
_CLEAR = 5.0
"""In standard errors: a pilot so far from the target needs no more runs."""
_DELIVERS = 0.95
"""The time of the rumors that got through says little, unless about as many do as of the other protocol."""


@dataclass(frozen=True)
class Match:
    s: float
    rate: float | None
    """Wake-ups a second. None if no rate up to MAX_RATE is fast enough, or delivers often enough."""
    time_at_max_rate: float | None = None
    """This and the next are given where there is no rate. They are as in `Cost`."""
    reached_at_max_rate: float | None = None


class Timing:
    """A scenario's time to 90%: from a few runs, and at need from more."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._measure = cache(partial(measure_cost, scenario, seed=0, purpose="matching the delay"))
        self._pilot_runs = max(_PILOT_RUNS, scenario.graphs)

    def precise(self) -> Cost:
        time = self._measure(self._pilot_runs).time_to_most
        spread = (time.sd or 0) / time.mean if time and time.mean else 0
        needed = min(_MOST_RUNS, math.ceil((spread / _ERROR) ** 2))
        return self._measure(max(2 * self._pilot_runs, needed))

    def is_within(self, seconds: float, reached: float) -> bool:
        cost = self._measure(self._pilot_runs)
        time = cost.time_to_most
        error = (time.sd or 0) / math.sqrt(self._pilot_runs) if time else 0
        if time and (abs(time.mean - seconds) < _CLEAR * error or 0.5 * reached < cost.reached_most < 1):
            cost = self.precise()
        delivers = cost.reached_most >= _DELIVERS * reached
        return delivers and cost.time_to_most is not None and cost.time_to_most.mean <= seconds


class Matcher:
    def __init__(self, algorithm_1: Callable[[float, float], Scenario]) -> None:
        """`algorithm_1(s, rate)` is that protocol on the network."""
        self._timing = cache(lambda s, rung: Timing(algorithm_1(s, _rate(rung))))

    def match(self, s: float, seconds: float, reached: float) -> Match:
        """For a protocol that reaches 90% in so many `seconds`, with the share `reached` of its rumors."""

        def is_fast(rung: int) -> bool:
            return self._timing(s, rung).is_within(seconds, reached)

        rung = _FIRST_RUNG
        while rung < _LAST_RUNG and is_fast(rung) and is_fast(rung + 1):
            rung += 1
        while rung >= 0 and not is_fast(rung):
            rung -= 1
        if rung < 0:
            best = self._timing(s, 0).precise()
            return Match(s, None, best.time_to_most.mean if best.time_to_most else None, best.reached_most)
        fast, slow = (self._timing(s, each).precise().time_to_most for each in (rung, rung + 1))
        share = 0.0
        if fast and slow and fast.mean < seconds < slow.mean:
            share = (seconds - fast.mean) / (slow.mean - fast.mean)
        return Match(s, float(f"{_rate(rung) / (1 + share * (_STEP - 1)):.3g}"))


def _rate(rung: int) -> float:
    return MAX_RATE / _STEP**rung
