"""How long a rumor takes to reach everyone, what that costs, and the curves on the way."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gossip_model.checks import MAX_RUNS, check_count, check_range, plain_arguments
from gossip_model.clues import Bools, Floats
from gossip_model.intervals import Mean, clopper_pearson, mean_of
from gossip_model.possible import possible_values
from gossip_model.scenario import Scenario
from gossip_model.settings import Settings
from gossip_model.simulator.batches import STEPS_PER_BATCH, in_batches, settle_seed
from gossip_model.simulator.trials import Trials
from gossip_model.sources import Node, with_source

MAX_SPREAD_RUNS = MAX_RUNS // 10
"""Every run is kept, for the quantiles."""
MAX_CURVE_RUNS = 1000


@dataclass(frozen=True)
class Spread:
    """`messages`, `requests` and `time` are counted until the last live node is informed.

    They cover the complete runs only, and are None if there was none.
    """

    runs: int
    seed: int
    all_informed: float
    """The share of runs that reached every live node, with its 95% interval."""
    all_informed_low: float
    all_informed_high: float
    messages: Mean | None
    requests: Mean | None
    """Messages that asked for the rumor or announced it, and did not carry it."""
    time: Mean | None
    """In the protocol's unit, or in rounds."""
    sent: Mean
    """Messages until the rumor ended, over all runs."""
    missed: Mean
    """Live nodes that were never informed, over all runs."""
    edges: int | None = None
    """This and `fingerprint` are None on the complete graph."""
    fingerprint: str | None = None


@dataclass(frozen=True)
class Band:
    """The 10%, 50% and 90% quantiles over runs of a share of all nodes."""

    low: list[float]
    median: list[float]
    high: list[float]


@dataclass(frozen=True)
class Curves:
    """A run that has ended keeps its last values."""

    time: list[float]
    informed: Band
    active: Band
    edges: int | None = None
    fingerprint: str | None = None


@dataclass(frozen=True)
class _Spreading:
    settings: Settings
    runs: int
    seed: int
    source: int | None

    @cached_property
    def rows(self) -> Floats:
        return np.concatenate([rows for rows, _ in self.batches(0, 0.0)])

    def batches(self, points: int, spacing: float) -> Iterator[tuple[Floats, Floats]]:
        """Tracing draws nothing, so a second pass traces the same runs."""
        settings, s = self.settings, self.settings.algorithm_1_s
        if s is None or settings.graph:
            sources = None if self.source is None else (self.source,)
            trials = Trials(settings, self.runs, self.seed, sources=sources, purpose="spreading")
            return ((batch.rows[:, 0], batch.curves) for batch in trials.spread(points, spacing))
        from gossip_model.simulator.kernels.counts import spread_in_rounds, spread_in_time
        from gossip_model.simulator.kernels.draws import new_stream, odds
        from gossip_model.simulator.kernels.records import FIELDS

        def work(count: int, rng: np.random.Generator, halt: Bools) -> tuple[Floats, Floats]:
            rows, curves = np.zeros((count, FIELDS)), np.zeros((count, points, 2))
            spread = spread_in_rounds if settings.network.sync else spread_in_time
            spread(int(settings.nodes), odds(s), rng, new_stream(rng), halt, rows, curves, spacing)
            return rows, curves

        size = min(1024, math.ceil(STEPS_PER_BATCH / settings.nodes / math.log(settings.nodes)))
        return in_batches(work, self.runs, size, self.seed, "spreading", brief=size > 1)


@plain_arguments
def simulate_spread(
    scenario: Scenario, runs: int = 1000, *, seed: int | None = None, source: Node | None = None
) -> Spread:
    """Spread `runs` rumors, each from `source` or from a new random honest node."""
    scenario, node = with_source(scenario, source)
    check_count("runs", runs, 1, MAX_SPREAD_RUNS)
    from gossip_model.simulator.kernels.records import MESSAGES, MISSED, REQUESTS, SENT, TIME

    seed = settle_seed(seed)
    rows = _Spreading(scenario.settings, runs, seed, node).rows
    complete = rows[rows[:, MISSED] == 0]
    possible = possible_values(scenario.settings)
    messages, requests, time = (
        mean_of(complete[:, field], *limits) if len(complete) else None
        for field, limits in (
            (MESSAGES, possible.messages),
            (REQUESTS, possible.requests),
            (TIME, possible.time),
        )
    )
    low, high = clopper_pearson(len(complete), runs)
    sent, missed = mean_of(rows[:, SENT], *possible.sent), mean_of(rows[:, MISSED], *possible.missed)
    figures = (len(complete) / runs, low, high, messages, requests, time, sent, missed)
    return Spread(runs, seed, *figures, **scenario.settings.graph_identity)


@plain_arguments
def spread_curves(
    scenario: Scenario,
    runs: int = 100,
    *,
    seed: int | None = None,
    source: Node | None = None,
    points: int = 200,
    until: float | None = None,
) -> Curves:
    """The informed and active shares from time 0 to `until`, by default the end of the slowest run."""
    check_count("runs", runs, 1, MAX_CURVE_RUNS, "for curves")
    check_count("points", points, 2, 10_000)
    check_range("until", 0 if until is None else until, 0, 1e300)
    scenario, node = with_source(scenario, source)
    from gossip_model.simulator.kernels.records import ENDED

    spreading = _Spreading(scenario.settings, runs, settle_seed(seed), node)
    # A little past the end, so that rounding cannot leave the last point before the last message.
    spacing = (until or float(spreading.rows[:, ENDED].max()) * (1 + 1e-9)) / (points - 1)
    if scenario.sync:
        whole = max(1, math.ceil(spacing))
        points, spacing = math.ceil(spacing * (points - 1) / whole - 1e-6) + 1, whole
    traces = np.concatenate([curves for _, curves in spreading.batches(points, float(spacing))])
    informed, active = np.quantile(traces / scenario.nodes, [0.1, 0.5, 0.9], axis=0).transpose(2, 0, 1)
    time = np.arange(points, dtype=np.float64) * spacing
    return Curves(
        time.tolist(), Band(*informed.tolist()), Band(*active.tolist()), **scenario.settings.graph_identity
    )
