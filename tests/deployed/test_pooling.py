"""Runs that are shared among graphs, and how often their 95% intervals cover the truth. All seeded."""

from math import comb

import numpy as np
import pytest

from adversary.metrics import Readings, metrics_of
from gossip_model.intervals import clopper_pearson, mean_of
from gossip_model.simulator.pooling import pooled_mean, pooled_share, share_runs
from gossip_model.simulator.trials import Trials
from rumorlab import lab
from rumorlab.lab import Scenario, SettingError
from tests.cli.conftest import rumorlab  # noqa: F401

FLOOD = Scenario(30, 3, protocol="flood", graph="outbound:2", latency="normal:0.2:0.1", graphs=4)


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.parametrize("draws", [3, 10, 40])
def test_a_shares_interval_covers_how_draws_differ(draws):
    """Over 500 repeats a coverage of 95% has a standard error of 1%."""
    rng = np.random.default_rng(1)
    samples = rng.binomial(500, rng.beta(8, 12, size=(500, draws))).tolist()
    assert 0.92 < coverage((pooled_share(hits, [500] * draws) for hits in samples), 0.4) < 0.99
    assert coverage((clopper_pearson(sum(hits), 500 * draws) for hits in samples), 0.4) < 0.5


@pytest.mark.parametrize("draws", [3, 20])
def test_a_means_interval_covers_how_draws_differ(draws):
    rng = np.random.default_rng(1)
    samples = rng.normal(rng.normal(50, 1, size=(500, draws, 1)), 1, size=(500, draws, 50))
    pooled, plain = [pooled_mean(list(each)) for each in samples], [mean_of(each.ravel()) for each in samples]
    assert 0.92 < coverage(((each.low, each.high) for each in pooled), 50) < 0.99
    assert coverage(((each.low, each.high) for each in plain), 50) < 0.6


def test_an_attacks_interval_covers_the_mean_over_all_graphs():
    """`first-sent` names a flood's source if that has a curious peer, which only the draw decides."""
    scenario = FLOOD.vary(graph="ring", curious=8, observer="timestamps", graphs=20)
    found = [
        lab.simulate_attack(scenario.vary(graph_seed=seed), 400, attack="first-sent", source=0, seed=seed)
        for seed in range(30)
    ]
    truth = 1 - comb(21, 2) / comb(29, 2)
    assert coverage(((each.low, each.high) for each in found), truth) >= 0.9
    assert coverage((clopper_pearson(each.hits, each.runs) for each in found), truth) < 0.6


def test_one_draw_has_the_plain_intervals_and_alike_draws_none_narrower():
    values = np.arange(10.0)
    assert pooled_share([3], [10]) == clopper_pearson(3, 10)
    assert pooled_mean([values]) == mean_of(values)
    assert pooled_share([3, 3], [10, 10]) == pytest.approx(clopper_pearson(6, 20))
    assert pooled_mean([values, values]) == mean_of(np.tile(values, 2))


def test_draws_without_a_value_bound_nothing():
    assert pooled_share([2, 0], [5, 0]) == (0, 1)
    assert pooled_mean([np.arange(5.0), np.empty(0)]).low is None


def test_a_measure_adds_up_its_draws():
    parts = list(share_runs(FLOOD, 42, seed=1))
    assert [part.runs for part in parts] == [11, 11, 10, 10]
    assert len({part.scenario.graph.fingerprint for part in parts}) == len({part.seed for part in parts}) == 4
    hits = sum(lab.simulate_attack(draw, runs, attack="map", seed=seed).hits for draw, runs, seed in parts)
    assert lab.simulate_attack(FLOOD, 42, attack="map", seed=1).hits == hits
    seconds = sum(runs * lab.simulate_spread(draw, runs, seed=seed).time.mean for draw, runs, seed in parts)
    assert lab.simulate_spread(FLOOD, 42, seed=1).time.mean == pytest.approx(seconds / 42)


def test_the_curves_band_covers_how_draws_differ():
    def width(scenario):
        band = lab.spread_curves(scenario, 20, source=0, seed=1).informed
        assert band.low[-1] == 1
        return max(np.subtract(band.high, band.low))

    assert width(FLOOD.vary(graphs=1)) == 0 < width(FLOOD)


def test_metrics_cover_how_draws_differ():
    draws = [Readings(*np.full((3, 100), value)) for value in (1.0, 1.0, 4.0)]
    found = metrics_of(draws, Trials(FLOOD.settings, 300, 1))
    assert (found.runs, found.entropy.value, found.top_1.value) == (300, 2, pytest.approx(2 / 3))
    assert found.entropy.high > 4 and found.top_1.low < 0.1


@pytest.mark.parametrize("measure", [lab.simulate_attack, lab.simulate_spread, lab.spread_curves])
def test_graphs_are_never_ignored(measure):
    with pytest.raises(SettingError, match="would change nothing"):
        measure(Scenario(30, 3, graphs=2), 10)
    with pytest.raises(SettingError, match="one for each of the 4 graphs"):
        measure(FLOOD, 3)


def test_measures_of_one_network_refuse_graphs():
    with pytest.raises(SettingError, match="each draw has a worst-placed source"):
        lab.worst_source(FLOOD, attack="map")
    with pytest.raises(SettingError, match="would change nothing"):
        lab.sweep(lab.bounds, Scenario(30, 3, graphs=2))


def test_the_command_and_a_sweep_share_their_runs(rumorlab):  # noqa: F811
    line = "simulate attack -n 30 --protocol flood --graph outbound:2 --attack map --runs 40 --seed 1 --json"
    one, four = rumorlab(line), rumorlab(f"{line} --graphs 4")
    assert "worst_source" in one and "worst_source" not in four
    scenario = FLOOD.vary(latency="0", graph_seed=1)
    rows = lab.sweep(lab.simulate_attack, scenario, {"graphs": [1, 4]}, runs=40, attack="map", seed=1)
    assert [(row["graphs"], row["low"]) for row in rows] == [(1, one["low"]), (4, four["low"])]
