"""The default attack is the strongest that we have, close to the optimum, and says when it is weak."""

import math
from dataclasses import replace

import pytest

from adversary.attacks import contest
from adversary.attacks.bayes import effort, graph_features, training_plan
from adversary.attacks.catalog import ATTACKS
from adversary.comparison import Attacks, assess
from rumorlab.lab import Graph, Scenario, load_graph, simulate_attack
from tests.adversary.strength import falls_short, faults_in_grid, gap_to_optimum, scenario_of
from tests.model.agreement import SIGMAS
from tests.support.training import forget_training

KITE = Graph.from_edges(6, [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4), (4, 5)])


@pytest.fixture
def untrained():
    forget_training()
    yield
    forget_training()


@pytest.mark.parametrize(
    ("protocol", "graph", "observers"),
    [
        ("muting:0.5", "complete", ("curious", "timing", "outgoing")),
        ("muting:0", "ring", ("curious", "eavesdropper")),
        ("delayed-start", "complete", ("curious",)),
        ("dandelion", "scale-free:2", ("curious", "timing")),
        ("push-pull:1", "regular:3", ("curious", "outgoing")),
    ],
)
def test_no_attack_beats_the_default_and_more_evidence_never_finds_less(protocol, graph, observers):
    options = {"nodes": 16, "curious": 3, "protocol": protocol, "graph": graph}
    faults, default = faults_in_grid(options, observers, (1, 2, 6), 3000, SIGMAS)
    assert faults == []
    assert all(found.guesses == found.runs and found.attack in ATTACKS for found in default.values())
    assert falls_short(default["curious", 1], default["curious", 6], SIGMAS)


def test_the_grid_finds_a_weak_default(monkeypatch):
    monkeypatch.setattr(contest, "_strongest", lambda *setting: "vote")
    options = {"nodes": 16, "curious": 3, "protocol": "muting:0", "graph": "ring"}
    faults, _ = faults_in_grid(options, ("curious",), (6,), 3000, SIGMAS)
    assert any("bayes" in fault for fault in faults)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(6, 2, 0, graph=KITE, placed=(1, 5)),
        Scenario(10, 2, 1, graph=load_graph("ring", 10), placed=(0, 3)),
        Scenario(4, 1, 0.1, observer="outgoing"),
        Scenario(6, 2, 0.5, "push-pull"),
    ],
    ids=["kite", "ring", "outgoing", "push-pull"],
)
def test_the_default_is_near_the_optimum_and_calibrated(scenario):
    for rumors, runs in ((1, 1000), (3, 400)):
        gap = gap_to_optimum(scenario, runs, rumors)
        assert gap.shortfall <= 0.02 and gap.miscalibration <= 0.05


def test_the_optimum_shows_up_a_weak_attack():
    scenario = Scenario(6, 2, 0, graph=KITE, placed=(1, 5))
    assert gap_to_optimum(scenario, 200, 3, attack="vote").shortfall > 0.05


@pytest.mark.parametrize("suspects", [None, 3])
def test_map_stays_the_default_where_it_is_optimal(suspects):
    scenario = Scenario(6, 1, 0.5)
    found = simulate_attack(scenario, 100, suspects=suspects, seed=1)
    assert (found.attack, found.warnings, found.metrics) == ("map", (), None)
    assert gap_to_optimum(scenario, 300, suspects=suspects, attack="strongest").shortfall < 1e-9


def test_many_rumors_expose_nearly_every_source_on_a_scale_free_graph():
    """`proximity` stays near 0.65, since its errors are the same in every rumor."""
    scenario = scenario_of(graph="scale-free:3", s=1)
    assert simulate_attack(scenario, 400, rumors=50, seed=1).low > 0.95


def test_a_graph_too_large_for_stored_balls_loses_nothing(untrained, monkeypatch):
    """With few suspects, the evidence is their distance from the first sender, which may be large."""
    scenario = scenario_of(graph="regular:4", nodes=300, s=1)
    monkeypatch.setattr(graph_features, "_STORED_ENTRIES", 3000)
    monkeypatch.setattr(training_plan, "MOST_RUMORS", 10_000)
    found, dense = (
        simulate_attack(scenario, 3000, attack=name, suspects=10, seed=1) for name in ("bayes", "proximity")
    )
    assert graph_features.graph_features_for(scenario.settings, 10).wide_reach == 270
    assert not falls_short(found, dense, SIGMAS) and found.low > 0.7


def test_a_sender_heard_twice_early_makes_a_surer_guess():
    scenario = Scenario(200, 20, 1)
    found = assess(scenario, 10_000, 2, 10, 1, Attacks.of(None, scenario))
    assert found.attack == "map" and found.surest_precision.low > 0.4 > found.precision.high
    assert found.surest_attack == "bayes" and found.series.precision.low > 0.85


def test_with_few_rumors_to_learn_from_a_simpler_attack_makes_the_surest_guesses(untrained, monkeypatch):
    monkeypatch.setattr(training_plan, "MOST_RUMORS", 300)
    scenario = Scenario(60, 6, 0.5, protocol="pull")
    default, bayes = (assess(scenario, 8000, 2, 1, 1, Attacks.of(name, scenario)) for name in (None, "bayes"))
    assert default.surest_attack == "likelihood"
    assert default.surest_precision.value > bayes.surest_precision.high


def test_a_starved_attack_warns_and_gives_way_to_a_better_one(untrained, monkeypatch):
    monkeypatch.setattr(effort, "TRAINING", 1)
    monkeypatch.setattr(effort, "TRAINING_AT_MOST", 1)
    found = simulate_attack(Scenario(60, 6, 0), 100, rumors=10, seed=1)
    assert found.attack == "likelihood"
    assert "only a weak attack was affordable" in found.warnings[0] and "300 rumors" in found.warnings[0]


def test_a_named_attack_warns_that_it_may_be_weak():
    assert simulate_attack(Scenario(20, 2), 10, attack="vote", rumors=2).warnings == (
        contest.NOT_THE_DEFAULT,
    )


@pytest.mark.parametrize("more", [{}, {"rumors": 2}])
def test_with_nothing_to_see_or_to_find_out_there_is_no_training(more):
    ring = Scenario(8, 0, graph=load_graph("ring", 8), placed=())
    assert simulate_attack(ring, 2000, seed=1, **more).low < 1 / 8
    assert simulate_attack(replace(ring, curious=1, placed=(0,)), 50, suspects=1, **more).precision == 1


def test_metrics_where_the_posterior_is_known():
    """At s=0 the first sender has (f+1)/n, and each other honest node 1/n."""
    found = simulate_attack(Scenario(40, 7, 0), 10_000, seed=1, metrics=True).metrics
    chances = [8 / 40, *[1 / 40] * 32]
    assert found.prior_entropy == math.log2(33)
    assert found.entropy.value == pytest.approx(-sum(p * math.log2(p) for p in chances), abs=0.05)
    assert found.reciprocal_rank.value == pytest.approx(
        sum(p / r for r, p in enumerate(chances, 1)), abs=0.015
    )
    tops = (found.top_1, found.top_3, found.top_10)
    assert [top.value for top in tops] == pytest.approx([sum(chances[:k]) for k in (1, 3, 10)], abs=0.02)
    assert found.hops.value == pytest.approx(1 - found.top_1.value)


def test_more_rumors_bring_the_guess_closer():
    scenario = scenario_of(nodes=16, curious=3, s=0, graph="ring")
    few, more = (simulate_attack(scenario, 3000, rumors=rumors, seed=1).metrics for rumors in (1, 6))
    assert more.hops.high < few.hops.low and more.entropy.high < few.entropy.low
