"""How often attacks are right: the reference, the paper's appendix, and calibration. All seeded."""

import runpy
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from adversary.attacks.likelihood import LIKELIHOOD
from adversary.attacks.rules import Evidence
from adversary.precision import guesses_in, simulate_attack, worst_source
from gossip_model.bounds import uncertainty
from gossip_model.clues import ReadLimit
from gossip_model.exact import exact_map_precision
from gossip_model.scenario import Scenario
from gossip_model.simulator.batches import running
from gossip_model.simulator.trials import Trials
from gossip_model.topology import Graph, load_graph
from node.protocols.muting import Muting
from service_kit.errors import SettingError
from tests.model import reference
from tests.model.agreement import SIGMAS, share_near

SPARSE = Scenario(40, 3, 0.5, graph=load_graph("regular:3", 40, 1), placed=(0, 1, 2))


@pytest.mark.parametrize(("nodes", "curious", "s", "suspects", "their_runs", "precision"), reference.MAP)
def test_map_reference(nodes, curious, s, suspects, their_runs, precision):
    runs = {2: 20_000, 10: 50_000, 100: 3000}.get(suspects, 200_000)
    found = simulate_attack(Scenario(nodes, curious, s), runs, suspects=suspects, seed=1)
    assert found.precision == share_near(precision, runs, their_runs)


@pytest.mark.parametrize("row", reference.SERIES, ids=lambda row: f"n={row[0]},s={row[2]}")
def test_series_reference(row):
    nodes, curious, s, rumors, their_runs, vote, likelihood = row
    scenario = Scenario(nodes, curious, s)
    voted = simulate_attack(scenario, 5000, attack="vote", rumors=rumors, seed=2)
    assert voted.precision == share_near(vote, 5000, their_runs)
    weighed = simulate_attack(scenario, 2000, attack="likelihood", rumors=rumors, seed=2)
    assert weighed.precision > likelihood or weighed.precision == share_near(likelihood, 2000, their_runs)


@pytest.mark.parametrize("row", [row for row in reference.MAP if row[0] == 200], ids=str)
def test_the_engine_matches_the_map_reference(row):
    """A budget that never binds sends Algorithm 1 through it."""
    nodes, curious, s, suspects, their_runs, precision = row
    runs = {2: 2500, 10: 5000}.get(suspects, 100_000)
    scenario = Scenario(nodes, curious, s, budget=10**6)
    found = simulate_attack(scenario, runs, attack="map", suspects=suspects, seed=1)
    assert found.precision == share_near(precision, runs, their_runs)


def test_the_reference_tells_a_source_that_stays_active_from_algorithm_1():
    class NeverMutingSource(Muting):
        name = "never-muting-source"

        def start(self):
            self.s = 1
            super().start()

    found = simulate_attack(Scenario(200, 20, 0.1, NeverMutingSource), 2000, attack="map", seed=1)
    assert found.precision != share_near(0.1136, 2000, 10**6)


@pytest.mark.parametrize("row", [row for row in reference.SERIES if row[0] == 200], ids=str)
def test_the_engine_matches_the_series_reference(row):
    """The attack's table is that of the fast path, so the engine must leave the same clues."""
    nodes, curious, s, rumors, their_runs, vote, likelihood = row
    plain, runs = Scenario(nodes, curious, s), 600
    on_the_engine = Scenario(nodes, curious, s, budget=10**6)
    voted = simulate_attack(on_the_engine, 5 * runs, attack="vote", rumors=rumors, seed=2)
    assert voted.precision == share_near(vote, 5 * runs, their_runs)
    limit, hits = LIKELIHOOD.limit(plain.settings, plain.honest), 0
    for batch in Trials(on_the_engine.settings, runs, 3, rumors=rumors).watch(limit):
        guesses = LIKELIHOOD.guess(Evidence(plain.settings, batch.clues, batch.suspects, batch.rng))
        hits += (guesses == batch.sources).sum()
    assert hits / runs > likelihood or hits / runs == share_near(likelihood, runs, their_runs)


@pytest.mark.parametrize("curious", [0, 1])
@pytest.mark.parametrize("nodes", range(2, 11))
def test_small_networks(nodes, curious):
    for s in (0, 0.5, 1):
        found = simulate_attack(Scenario(nodes, curious, s), 20_000, seed=3)
        assert found.precision == share_near(exact_map_precision(nodes, curious, s), 20_000)


def test_threads_do_not_change_a_result():
    def run(threads):
        with running(threads):
            return simulate_attack(Scenario(30, 3), 30_000, attack="vote", suspects=5, rumors=2, seed=4)

    assert run(1) == run(4)


def test_the_timing_observer_is_certain_in_f_of_n_runs():
    found = simulate_attack(Scenario(200, 20, 0, observer="timing"), 100_000, attack="index-zero", seed=5)
    assert (found.attack, found.precision) == ("index-zero", 1)
    assert found.recall == share_near(0.1, 100_000)


@pytest.mark.parametrize("attack", ["map", None])
def test_the_eavesdropper_at_s_zero(attack):
    """With few nodes, so that β+(1-β)/n is far from β, and from what honest nodes alone would give."""
    found = simulate_attack(Scenario(10, 5, 0, observer="eavesdropper"), 20_000, attack=attack, seed=6)
    assert found.precision == share_near(0.5 + 0.5 / 10, 20_000)


def test_silence_exposes_delayed_start_and_not_muting():
    def silence(nodes, **variant):
        return simulate_attack(Scenario(nodes, nodes // 2, **variant), 4000, attack="silence", seed=7)

    small, medium, large = (silence(nodes, protocol="delayed-start") for nodes in (32, 512, 16_384))
    assert small.high < medium.low and medium.high < large.low
    assert large.low > 0.95 and large.recall > 0.4
    for s in (0, 0.1, 0.5):
        assert silence(4096, s=s).low < 1 / (1 + uncertainty(4096, 2048, s))


def test_a_stem_is_caught_at_its_first_hop():
    found = simulate_attack(
        Scenario(1000, 100, protocol="dandelion", stem_end=1), 20_000, attack="stem", seed=8
    )
    assert (found.attack, found.precision) == ("stem", 1)
    assert found.recall == share_near(0.1, 20_000)


@pytest.mark.parametrize("attack", ["map", "proximity"])
def test_a_complete_graph_from_edges_leaks_like_complete(attack):
    graph = Graph.from_edges(6, combinations(range(6), 2))
    found = simulate_attack(Scenario(6, 1, 0.5, graph=graph, placed=(3,)), 50_000, attack=attack, seed=9)
    assert found.precision == share_near(exact_map_precision(6, 1, 0.5), 50_000)


def test_the_worst_placed_source_is_the_one_walled_in():
    """Node 30 has only a curious neighbour, so it is always the first heard."""
    graph = Graph.from_edges(31, [*combinations(range(30), 2), (0, 30)])
    scenario = Scenario(31, 1, 0.5, graph=graph, placed=(0,))
    worst = worst_source(scenario, 2000, seed=10)
    assert (worst.node, worst.result.precision) == (30, 1)
    assert simulate_attack(scenario, 2000, seed=10).high < 0.2


@pytest.mark.parametrize(
    ("scenario", "attack", "more"),
    [
        (Scenario(200, 20, 0.5), "map", {}),
        (Scenario(200, 20, 1), "map", {"suspects": 10}),
        (Scenario(200, 20, 0.1), "likelihood", {"rumors": 10}),
        (Scenario(200, 20, 1), "vote", {"rumors": 5}),
        (Scenario(60, 30, protocol="delayed-start"), "silence", {}),
        (Scenario(60, 6, protocol="dandelion"), "stem", {"suspects": 5}),
        (Scenario(30, 3, 1, "push-pull"), "likelihood", {}),
        (Scenario(60, 6, 0.5, observer="outgoing"), "likelihood", {"rumors": 3}),
        (Scenario(60, 6, 0.3, loss=0.2, retries=False), "map", {"suspects": 8}),
        (SPARSE, "proximity", {}),
        (SPARSE, "bayes", {}),
        (SPARSE, "bayes", {"rumors": 6}),
        (Scenario(30, 3, 1, "push-pull"), "bayes", {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_confidence_is_calibrated(scenario, attack, more):
    """In each tenth, hits match confidence within 4.5 standard errors and 0.015 for the table."""
    batches = list(guesses_in(scenario, Trials(scenario.settings, 8000, 11, **more), attack, confident=True))
    answered = np.concatenate([batch.guesses >= 0 for batch in batches])
    right = np.concatenate([batch.guesses == batch.sources for batch in batches])[answered]
    confidence = np.concatenate([batch.confidences for batch in batches])[answered]
    bins = np.minimum(confidence * 10, 9).astype(int)
    full = np.flatnonzero(np.bincount(bins) >= 100)
    assert np.isin(bins, full).mean() > 0.9
    for tenth in full:
        stated, hits = confidence[bins == tenth].mean(), right[bins == tenth]
        error = np.sqrt(stated * (1 - stated) / len(hits))
        assert hits.mean() == pytest.approx(stated, abs=SIGMAS * error + 0.015)


def test_a_users_attack_is_measured_like_a_built_in_one():
    def first(rumors, knowledge):
        return next(seen.sender for seen in rumors[0] if seen.sender in knowledge.suspects)

    found = simulate_attack(Scenario(10, 2, 0.5), 5000, attack=first, seed=12)
    assert found.attack == "first"
    assert found.precision == share_near(exact_map_precision(10, 2, 0.5), 5000)


@pytest.mark.parametrize("place", [0, -1])
def test_the_suspect_list_does_not_give_the_source_away(place):
    found = simulate_attack(
        Scenario(10, 2), 3000, attack=lambda _, known: known.suspects[place], suspects=4, seed=13
    )
    assert found.precision == share_near(0.25, 3000)


def test_a_long_log_is_not_cut_short(monkeypatch):
    def logged():
        return [
            batch.excerpts.log.tolist()
            for batch in Trials(Scenario(30, 15).settings, 1, 14).record(ReadLimit(1))
        ]

    whole = logged()
    monkeypatch.setattr("gossip_model.simulator.trials._CELLS_PER_BATCH", 4)
    assert len(whole[0]) > 4 and logged() == whole


@pytest.mark.parametrize("answer", ["3", 10, -1, True, 2.0])
def test_a_wrong_kind_of_answer_is_refused(answer):
    with pytest.raises(SettingError, match="must return"):
        simulate_attack(Scenario(10, 2), 5, attack=lambda *_: answer)


def test_an_attack_that_never_answers_has_no_precision():
    found = simulate_attack(Scenario(10, 2), 5, attack=lambda *_: None)
    assert (found.precision, found.recall, found.guesses) == (None, 0, 0)


def test_the_example(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/custom_attack.py"), run_name="__main__")
    own, papers = (line.replace(",", "").split() for line in capsys.readouterr().out.splitlines())
    assert own[0] == "loudest:" and float(own[2]) > float(own[4]) > 0.02
    assert float(papers[2]) == share_near(0.258366, 2000)
