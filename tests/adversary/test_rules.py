"""The attack rules on written-out observations, and the kernel held equal to them."""

from random import Random

import numpy as np
import pytest

from adversary.attacks import Guess, Knowledge, Observation, choose_attack, run_attack
from adversary.attacks.catalog import RULES
from adversary.observations import read_clues
from adversary.precision import guesses_in, observations
from gossip_model.clues import ReadLimit
from gossip_model.observers import OBSERVERS
from gossip_model.scenario import Scenario
from gossip_model.simulator.trials import Trials
from gossip_model.topology import load_graph
from node.protocols.kit.registry import built_in
from service_kit.errors import SettingError

KNOWN = Knowledge(nodes=40, curious=tuple(range(8)), s=0.5, suspects=tuple(range(8, 40)))
RING = Scenario(20, 2, 0.5, graph=load_graph("ring", 20), placed=(0, 7), observer="outgoing")
SUITED = {
    "silence": Scenario(20, 8, protocol="delayed-start"),
    "stem": Scenario(20, 4, protocol="dandelion"),
    "index-zero": Scenario(20, 4, protocol="dandelion", observer="timing"),
    "proximity": RING,
    "first-sent": Scenario(20, 4, 0.5, observer="timestamps", latency="normal:0.5:0.4"),
}


def heard(*senders):
    return [Observation(sender, 0) for sender in senders]


def guess(attack, *rumors, **known):
    return run_attack(attack, rumors, Knowledge(**vars(KNOWN) | known), Random(1)).guess


def test_map_names_the_first_suspect():
    assert guess("map", heard(3, 12, 9)).node == 12
    assert guess("map", heard(3, 12, 9), suspects=(9, 10)).node == 9


def test_with_no_suspect_heard_the_guess_is_a_marked_draw():
    drawn = guess("map", heard(12), suspects=(9, 10))
    assert drawn in (Guess(9, 0.5, drawn=True), Guess(10, 0.5, drawn=True))


def test_vote_counts_appearances_and_then_the_best_rank():
    assert guess("vote", heard(10, 11), heard(12, 11)).node == 11
    assert guess("vote", heard(10, 10, 10, 11), heard(12, 13, 11, 10)).node == 10
    assert guess("vote", heard(*range(10, 21)), heard(0, 21, 20), heard(22, 19)).node == 19


def test_ties_favour_no_id():
    tied = [heard(10), heard(11)]
    assert {run_attack("vote", tied, KNOWN, Random(seed)).guess.node for seed in range(30)} == {10, 11}


def test_likelihood_prefers_two_first_places_to_three_late_ones():
    rumors = [heard(10, 12, 13, 14, 15, 11), heard(10, 16, 17, 18, 19, 11), heard(20, 21, 22, 23, 24, 11)]
    assert (guess("likelihood", *rumors).node, guess("vote", *rumors).node) == (10, 11)


def test_attacks_that_abstain():
    assert guess("silence", heard(10, 11, 12), protocol="delayed-start").node == 10
    assert guess("silence", heard(10, 11, 10), protocol="delayed-start").node is None
    assert guess("stem", [Observation(10, 0, stem=True)], protocol="dandelion").node == 10
    assert guess("stem", heard(10), protocol="dandelion").node is None
    assert guess("index-zero", [Observation(10, 0, index=0)], observer="timing") == Guess(10, 1.0)
    assert guess("index-zero", [Observation(10, 0, index=1)], observer="timing").node is None


@pytest.mark.parametrize("name", ["stem", "index-zero", "proximity", "psychic"])
def test_an_attack_that_does_not_apply_is_refused_by_name(name):
    with pytest.raises(SettingError, match=name):
        choose_attack(name, KNOWN.scenario().settings, series=False)


@pytest.mark.parametrize("observer", OBSERVERS)
@pytest.mark.parametrize("protocol", built_in())
def test_the_kernel_reads_the_same_clues_as_the_collector(protocol, observer):
    limit = ReadLimit(3, window=2)
    # With no latency, the first announcer is asked at once, and so never falls silent.
    latency = "normal:0.3:0.3" if protocol == "bitcoin" else "0"
    scenario = Scenario(12, 3, 0.5, protocol, observer=observer, latency=latency)
    trials = Trials(scenario.settings, 60, 1, suspects=5, rumors=2)
    (batch,) = trials.record(limit)
    assert batch.clues.heard.any() and batch.clues.silent.any()
    for trial, source in enumerate(batch.sources):
        suspects = set(batch.suspects[trial].tolist())
        assert source in suspects and len(suspects) == 5 and suspects <= set(trials.honest.tolist())
        marks = trials.settings.protocol.kind.outline.mark_names
        clues = read_clues(observations(trials.settings, batch, trial), suspects, limit, marks)
        assert np.array_equal(clues.table[0], batch.clues.table[trial])
        assert np.array_equal(clues.silent[0], batch.clues.silent[trial])


@pytest.mark.parametrize("limit", [ReadLimit(3), ReadLimit(1, window=2)], ids=str)
def test_on_the_fast_path_stopping_early_changes_no_clue(limit):
    settings = Scenario(20, 4, 0.5, graph=load_graph("ring", 20), placed=(0, 5, 7, 12)).settings
    for seed in range(60):
        (short,), (long,) = (
            Trials(settings, 1, seed).watch(each) for each in (limit, limit._replace(depth=16))
        )
        assert np.array_equal(short.clues.table, long.clues.table[:, :, : limit.depth])
        assert np.array_equal(short.clues.silent, long.clues.silent)


@pytest.mark.parametrize("attack", RULES)
def test_stopping_early_changes_no_guess(attack):
    """On the engine, a lone trial draws the same numbers up to its limit as when it is recorded whole."""
    scenario = SUITED.get(attack, Scenario(20, 4, 0.5, observer="outgoing"))
    agreed = 0
    for seed in range(60):
        trials = Trials(scenario.settings, 1, seed)
        (simulated,) = guesses_in(scenario, trials, attack, confident=True)
        (batch,) = trials.record(ReadLimit(1))
        (seen,) = observations(trials.settings, batch, 0, timed=trials.settings.has_clock)
        known = Knowledge.of(scenario, trials.honest.tolist())
        live = run_attack(attack, [seen], known, Random(seed)).guess
        assert (live.node is None) == (simulated.guesses[0] < 0)
        if live.confidence is not None:
            assert live.confidence == pytest.approx(simulated.confidences[0])
        agreed += (-1 if live.node is None else live.node) == simulated.guesses[0]
        for length in range(4):
            early = run_attack(attack, [seen[:length]], known, Random(seed)).guess
            assert early.node in known.suspects or (early.node is None and RULES[attack].abstains)
    # Only these two can meet ties, which each side breaks with its own draws.
    assert agreed >= (50 if attack in ("likelihood", "proximity") else 60)
