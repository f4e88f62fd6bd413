"""A rumor's delay and messages, and the rate at which Algorithm 1 has the delay of another protocol.

The delay to match is the time until 90% of a network is informed. That of Algorithm 1 falls as the rate
rises, towards a floor that the links' latencies set. Between two rates it is nearly linear in the period, so
a few measured rates serve for any number of protocols.

The rumors of a match have a stream of their own, like those that train an attack. So a match depends on the
network alone, and the times that a result states are an independent check of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from gossip_model.clues import Floats
from gossip_model.intervals import Mean
from gossip_model.scenario import Scenario
from gossip_model.simulator.pooling import pooled_mean, share_runs
from gossip_model.simulator.trials import Trials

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
class Cost:
    reached_most: float
    """The share of rumors that reached 90% of the nodes."""
    time_to_most: Mean | None
    """Seconds, over those rumors."""
    reached_all: float
    time_to_all: Mean | None
    messages: Mean
    """Of every kind, until the rumor ended or was stopped. It is the sum of the next two."""
    with_rumor: float
    without_rumor: float
    """Announcements and requests."""


def measure_cost(scenario: Scenario, runs: int, seed: int, purpose: str = "timing") -> Cost:
    from gossip_model.simulator.kernels.records import ASKED, MISSED, MOST, SENT, TIME

    draws = [
        np.concatenate(
            [batch.rows[:, 0] for batch in Trials(draw.settings, count, own, purpose=purpose).timed()]
        )
        for draw, count, own in share_runs(scenario, runs, seed, "spread_runs")
    ]
    seconds = scenario.settings.seconds_per_unit
    to_most = [rows[np.isfinite(rows[:, MOST]), MOST] * seconds for rows in draws]
    to_all = [rows[rows[:, MISSED] == 0, TIME] * seconds for rows in draws]
    return Cost(
        reached_most=sum(map(len, to_most)) / runs,
        time_to_most=_mean_if_any(to_most),
        reached_all=sum(map(len, to_all)) / runs,
        time_to_all=_mean_if_any(to_all),
        messages=pooled_mean([rows[:, SENT] + rows[:, ASKED] for rows in draws]),
        with_rumor=float(sum(rows[:, SENT].sum() for rows in draws)) / runs,
        without_rumor=float(sum(rows[:, ASKED].sum() for rows in draws)) / runs,
    )


def _mean_if_any(draws: list[Floats]) -> Mean | None:
    return pooled_mean(draws) if any(map(len, draws)) else None


@dataclass(frozen=True)
class Match:
    s: float
    rate: float | None
    """Wake-ups a second. None if no rate up to MAX_RATE is fast enough, or delivers often enough."""
    time_at_max_rate: float | None = None
    """This and the next are given where there is no rate. They are as in `Cost`."""
    reached_at_max_rate: float | None = None


class TimeToMost:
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
        self._timing = cache(lambda s, rung: TimeToMost(algorithm_1(s, _rate(rung))))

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
