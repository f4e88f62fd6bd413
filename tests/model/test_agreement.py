"""The engine against a plain loop over the live node's driver, and the fast paths against the engine.

All must give the same law of what is observed.
"""

from collections import Counter
from dataclasses import replace
from random import Random
from statistics import fmean, stdev

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from adversary.precision import observations
from gossip_model.clues import INDEX, NODE, POSITION, ReadLimit
from gossip_model.scenario import Scenario
from gossip_model.simulator.spreading import simulate_spread
from gossip_model.simulator.trials import Trials
from gossip_model.topology import load_graph
from tests.model.agreement import mean_near
from tests.support.memory import spread

RUNS = 4000
CASES = [
    Scenario(2, 1, 0.5),
    Scenario(3, 1, 0),
    Scenario(5, 1, 0.4),
    Scenario(10, 1, 1),
    Scenario(6, 2, 0.6, stop="budget", budget=2),
    Scenario(6, 2, protocol="delayed-start"),
    Scenario(6, 2, protocol="dandelion", stem_end=0.3),
]


def live_runs(scenario):
    rng = Random(1)
    options = {
        "source": scenario.nodes - 1,
        "budget": scenario.budget or 10**9,
        "stop_when_informed": scenario.stop == "global",
    }
    return [spread(scenario.nodes, scenario.settings.protocol, rng, **options) for _ in range(RUNS)]


def p_value(scenario, runs):
    """Of the first three observations: whether each came from the source, a curious node, or the stem."""
    source = scenario.nodes - 1

    def pattern(seen):
        return tuple((sender == source, sender < scenario.curious, bool(stem)) for sender, stem in seen[:3])

    live = Counter(
        pattern([(sender, stem) for sender, receiver, stem in run.messages if receiver < scenario.curious])
        for run in runs
    )
    simulated = Counter(
        pattern([(seen.sender, seen.stem) for seen in observations(scenario.settings, batch, trial)[0]])
        for batch in Trials(scenario.settings, RUNS, 2, sources=(source,)).record(ReadLimit(1))
        for trial in range(len(batch.sources))
    )
    common = [kind for kind, count in (live + simulated).items() if count >= 20]
    return chi2_contingency([[counts[kind] for kind in common] for counts in (live, simulated)]).pvalue


@pytest.mark.parametrize("scenario", CASES, ids=lambda case: f"{case.protocol},n={case.nodes}")
def test_engine_and_node_agree(scenario):
    """Seeded. Observations pass a chi-squared test at 1e-4."""
    runs = live_runs(scenario)
    assert p_value(scenario, runs) > 1e-4
    found = simulate_spread(scenario, 10 * RUNS, seed=3)
    sent = [len(run.messages) for run in runs]
    assert found.sent.mean == mean_near(fmean(sent), stdev(sent), 10 * RUNS, RUNS)
    if scenario.stop == "global":
        assert found.time.mean == mean_near(fmean(run.time for run in runs), found.time.sd, 10 * RUNS, RUNS)


@pytest.mark.parametrize(
    ("scenario", "suspects", "only"),
    [
        (Scenario(4, 1, 0.5), None, ()),
        (Scenario(8, 3, 0.3, observer="timing"), 3, ()),
        (Scenario(30, 6, 0.8), None, ()),
        (Scenario(6, 1, 0), None, (4, 5)),
        (Scenario(8, 2, 0.5, graph=load_graph("ring", 8), placed=(0, 3), observer="timing"), 4, ()),
    ],
)
def test_the_fast_paths_give_the_same_clues_as_the_engine(scenario, suspects, only):
    """Seeded. Who was heard, and how late, each pass a chi-squared test at 1e-4."""

    def clues(scenario):
        trials = Trials(scenario.settings, 30_000, 4, suspects, rumors=2, sources=(scenario.nodes - 1,))
        return np.concatenate([batch.clues.table for batch in trials.watch(ReadLimit(3), only=only)])

    # A budget that never binds sends it through the engine.
    both = clues(scenario), clues(replace(scenario, budget=10**6))
    for view in (
        lambda table: table[:, 0, :, NODE] if scenario.nodes < 10 else table[:, 0, :, NODE] // 29,
        lambda table: table[:, :, 0, NODE],
        lambda table: np.minimum(table[:, 1, :, POSITION], 6),
        lambda table: np.minimum(table[:, 0, :2, INDEX], 8),
    ):
        counts = [Counter(map(tuple, view(table).tolist())) for table in both]
        common = [kind for kind, count in (counts[0] + counts[1]).items() if count >= 20]
        assert chi2_contingency([[each[kind] for kind in common] for each in counts]).pvalue > 1e-4


def test_the_comparison_notices_another_protocol():
    assert p_value(Scenario(6, 2, 1), live_runs(Scenario(6, 2, protocol="delayed-start"))) < 1e-6
