"""Runs that are shared among the draws of a scenario, and 95% intervals that cover how those differ.

Runs on one draw are more alike than runs on two, so the draw is the unit of an interval. With a single draw
every figure is the plain one. With more, no interval is narrower than the plain one.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gossip_model.checks import MAX_RUNS, check_count
from gossip_model.clues import Floats
from gossip_model.intervals import Mean, clopper_pearson, mean_of
from gossip_model.preparation import with_source
from gossip_model.scenario import Scenario
from gossip_model.simulator.batches import counting
from service_kit.errors import SettingError


class Part(NamedTuple):
    """One draw, with its share of the runs."""

    scenario: Scenario
    runs: int
    seed: int


def check_runs(scenario: Scenario, runs: int, setting: str = "runs") -> None:
    check_count(setting, runs, 1, MAX_RUNS)
    if runs < len(scenario.draws()):
        raise SettingError(
            setting, f"expected at least one for each of the {scenario.graphs:,} graphs, got {runs:,}"
        )


def share_runs(
    scenario: Scenario, runs: int, seed: int, setting: str = "runs", source: int | None = None
) -> Iterator[Part]:
    """As evenly as can be. The first draw keeps `seed`, and each other gets one of its own.

    A `source` that is honest in `scenario` is so in every draw.
    """
    check_runs(scenario, runs, setting)
    each, extra = divmod(runs, scenario.graphs)
    draws: Iterable[Scenario] = scenario.draws()
    if source is not None and scenario.graphs > 1:
        draws = (with_source(draw, scenario.settings.name_of(source))[0] for draw in draws)
    parts = (Part(draw, each + (at < extra), _seed_of(at, seed)) for at, draw in enumerate(draws))
    return counting(parts, scenario.graphs)


def _seed_of(draw: int, seed: int) -> int:
    if not draw:
        return seed
    return int(np.random.SeedSequence(seed, spawn_key=(draw,)).generate_state(1, np.uint64)[0])


def pooled_share(hits: Sequence[int], trials: Sequence[int]) -> tuple[float, float]:
    """The interval for all hits among all trials, given the counts of each draw."""
    if len(trials) == 1:
        return clopper_pearson(hits[0], trials[0])
    return clustered_share(hits, trials)


def clustered_share(hits: Sequence[int], trials: Sequence[int]) -> tuple[float, float]:
    """Clopper-Pearson's interval at the number of independent trials that the groups are worth.

    A single group shows nothing of how groups differ, and so bounds nothing.
    """
    from scipy.special import betaincinv

    counts, sizes = np.array(hits, dtype=np.float64), np.array(trials, dtype=np.float64)
    total, groups = float(sizes.sum()), int(np.count_nonzero(sizes))
    if groups < 2:
        return 0.0, 1.0
    share = float(counts.sum()) / total
    if share in (0, 1):
        # Whole groups may go the other way, as when a graph cuts a node off.
        return clopper_pearson(round(share * groups), groups)
    variance = _variance_of_ratio(counts, sizes) * (_student(groups) / _student(total)) ** 2
    worth = min(total, share * (1 - share) / variance) if variance else total
    right, wrong = share * worth, (1 - share) * worth
    return float(betaincinv(right, wrong + 1, 0.025)), float(betaincinv(right + 1, wrong, 0.975))


def pooled_mean(values: Sequence[Floats], least: float = 0.0, most: float = math.inf) -> Mean:
    """As `mean_of` all the values, given those of each draw. A draw may have none."""
    plain = mean_of(np.concatenate(values), least, most)
    if len(values) == 1 or plain.low is None or plain.high is None:
        return plain
    sizes = np.array([len(each) for each in values], dtype=np.float64)
    draws = int(np.count_nonzero(sizes))
    if draws < 2:
        return replace(plain, low=None, high=None)
    if not plain.sd:
        alike = mean_of(np.full(draws, plain.mean), least, most)
        return replace(plain, low=alike.low, high=alike.high)
    sums = np.array([each.sum() for each in values], dtype=np.float64)
    margin = _student(draws) * math.sqrt(_variance_of_ratio(sums, sizes))
    low, high = max(float(least), plain.mean - margin), min(float(most), plain.mean + margin)
    return replace(plain, low=min(plain.low, low), high=max(plain.high, high))


def _variance_of_ratio(sums: Floats, sizes: Floats) -> float:
    """Of the sum of `sums` over that of `sizes`, by the jackknife, which allows for groups of any size."""
    sums, sizes = sums[sizes > 0], sizes[sizes > 0]
    without_each = (sums.sum() - sums) / (sizes.sum() - sizes)
    return float((len(sizes) - 1) * without_each.var())


def _student(units: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(units - 1, 0.975))
