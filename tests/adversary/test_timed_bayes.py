"""`bayes` with a clock, and on the deployed protocols. All seeded, and trained on fewer rumors than usual."""

from dataclasses import replace
from random import Random

import networkx as nx
import numpy as np
import pytest

from adversary.attacks import Knowledge, run_attack
from adversary.attacks.bayes import effort, model, routes, training_plan
from adversary.precision import observations
from gossip_model.clues import ReadLimit
from gossip_model.simulator.trials import Trials
from rumorlab.lab import Scenario, simulate_attack
from tests.adversary.strength import falls_short
from tests.model.agreement import SIGMAS

NETWORK = Scenario(
    100, 10, protocol="flood", graph="outbound:4", latency="normal:0.171:0.076", observer="timestamps"
)


@pytest.fixture(autouse=True)
def brief_training(monkeypatch):
    monkeypatch.setattr(training_plan, "MOST_RUMORS", 5000)
    monkeypatch.setattr(effort, "_MOST_TRIALS", 1000)
    monkeypatch.setattr(effort, "_MOST_RUMORS", 4000)
    monkeypatch.setattr(effort, "COUNTING", 0)


def found(scenario, attack="bayes", runs=1000, **options):
    return simulate_attack(scenario, runs, attack=attack, seed=1, metrics=False, **options)


@pytest.mark.parametrize(("protocol", "least"), [("flood", 0.97), ("gossipsub", 0.85), ("geth", 0.85)])
def test_where_nodes_do_not_wait_the_source_is_triangulated(protocol, least):
    scenario = NETWORK.vary(protocol=protocol)
    assert found(scenario).low > least > found(scenario, "first-sent").high + 0.2


def test_the_default_beats_both_simple_rules_where_nodes_wait():
    scenario = NETWORK.vary(protocol="bitcoin")
    default = found(scenario, None, 10_000)
    assert default.attack == "bayes" and not default.warnings
    assert all(falls_short(found(scenario, name, 10_000), default, SIGMAS) for name in ("map", "first-sent"))


def test_it_keeps_up_with_first_sent_when_spies_connect_to_all():
    scenario = NETWORK.vary(protocol="diffusion", connect_all=True, curious=30)
    assert not falls_short(found(scenario), found(scenario, "first-sent"), SIGMAS)


def test_a_known_start_gives_away_the_path_of_a_stem():
    scenario = NETWORK.vary(protocol="monero")
    assert found(scenario).high < 0.3 and found(scenario.vary(observer="known-start")).low > 0.7


def test_ten_rumors_on_one_route_do_not_make_it_surer_than_it_is_right():
    """Taken for independent, ten sightings of one stem would name its sender with near certainty."""

    def judge(posterior, sources, rng):
        guesses = posterior.guesses(rng)
        return np.column_stack([posterior.chance_of(guesses), guesses == sources])

    trials = Trials(NETWORK.vary(protocol="monero").settings, 600, 1, rumors=10)
    stated, right = np.vstack(list(model.weigh(trials, judge))).mean(axis=0)
    assert stated == pytest.approx(right, abs=0.06) and right < 0.35


def test_routes_are_used_only_where_they_are_granted():
    secret = NETWORK.vary(protocol="dandelion-line", observer="curious")
    granted = secret.vary(known_routes=True)
    assert found(granted, suspects=5).low > found(secret, suspects=5).high + 0.2


@pytest.mark.parametrize("protocol", ["bip156", "monero", "dandelion-line"])
def test_every_stem_that_is_heard_is_among_the_granted_ones_with_its_age(protocol):
    settings = NETWORK.vary(protocol=protocol, known_routes=True).settings
    stems, heard = routes.stems_of(settings, 0.0), 0
    for batch in Trials(settings, 150, 1).study(ReadLimit(1), True, lambda batch: batch, 150):
        for source, first in zip(
            batch.sources, batch.excerpts.log[batch.excerpts.ends[:, 0] - 1], strict=True
        ):
            if first["mark"] == settings.protocol.kind.STEM:
                end, heard = first["sender"], heard + 1
                (path,) = np.flatnonzero(stems.sources[end, : stems.sizes[end]] == source)
                age = first["time"] - settings.delays(end, first["receiver"])
                assert stems.delays[end, path] == pytest.approx(age, abs=1e-9)
    assert heard > 20


def test_secret_stems_are_the_short_paths_along_outbound_links():
    scenario = NETWORK.vary(protocol="bip156")
    stems, links = routes.stems_of(scenario.settings, 0.0), nx.DiGraph(scenario.graph.opened_links())
    links.remove_nodes_from(scenario.placed)
    for end in list(links)[:10]:
        sources, hops = (field[end, : stems.sizes[end]] for field in (stems.sources, stems.hops))
        reached = nx.single_source_shortest_path_length(links.reverse(), end, hops.max())
        assert {node: hops[sources == node].min() for node in sources} == reached


def recorded(scenario, runs):
    for batch in Trials(scenario.settings, runs, 2).record(ReadLimit(1)):
        for trial, source in enumerate(batch.sources):
            yield source, observations(scenario.settings, batch, trial, timed=True)[0]


def answer(scenario, seen):
    known = Knowledge.of(scenario, set(range(scenario.nodes)) - set(scenario.placed))
    return run_attack("bayes", [seen], known, Random(1)).guess


def test_it_still_triangulates_times_that_real_sockets_have_blurred():
    rng, hits = Random(3), 0
    for source, seen in recorded(NETWORK, 50):
        late = [replace(each, time=each.time + rng.expovariate(1 / 0.004)) for each in seen]
        hits += answer(NETWORK, sorted(late, key=lambda each: each.time)).node == source
    assert hits >= 45


def test_it_reads_no_time_that_the_observer_lacks():
    blind = NETWORK.vary(protocol="dandelion-line", observer="curious")
    for (_, seen), (_, other) in zip(recorded(NETWORK, 5), recorded(blind, 5), strict=True):
        shifted = [replace(each, time=each.time + 8) for each in seen]
        assert answer(NETWORK, shifted).confidence == pytest.approx(answer(NETWORK, seen).confidence)
        assert answer(blind, other) == answer(blind, [replace(each, time=None) for each in other])
