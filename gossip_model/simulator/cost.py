"""A rumor's delay in seconds, and all the messages that it takes."""

from dataclasses import dataclass

import numpy as np

from gossip_model.clues import Floats
from gossip_model.intervals import Mean
from gossip_model.pooling import pooled_mean, share_runs
from gossip_model.scenario import Scenario
from gossip_model.simulator.trials import Trials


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
