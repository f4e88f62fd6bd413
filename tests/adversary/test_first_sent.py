"""`first-sent`, and who is given times. All seeded."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest

from adversary.attacks import Knowledge, Observation, run_attack
from adversary.attacks.catalog import gets_times
from adversary.attacks.clock import longest_delay
from adversary.precision import guesses_in, observations
from gossip_model.clues import ReadLimit
from gossip_model.observers import OBSERVERS
from gossip_model.simulator.trials import Trials
from rumorlab import Attack
from rumorlab.lab import Scenario, simulate_attack
from service_kit.errors import SettingError

LATENCY = "normal:0.171:0.076"
FLOOD = Scenario(200, 20, protocol="flood", graph="regular:8", latency=LATENCY, observer="timestamps")


def test_in_a_flood_it_is_right_exactly_when_the_source_has_a_curious_peer():
    exposed = [node for spy in FLOOD.placed for node in FLOOD.graph.neighbors(spy)]
    for batch in guesses_in(FLOOD, Trials(FLOOD.settings, 600, 1), "first-sent"):
        assert batch.right.tolist() == np.isin(batch.sources, exposed).tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {"protocol": "diffusion"},
        {"protocol": "geth", "latency": "regions", "observer": "known-start"},
        {"protocol": "dandelion-line"},
        {"protocol": "muting", "graph": None, "rate": 20},
    ],
    ids=lambda changes: changes["protocol"],
)
@pytest.mark.parametrize("suspects", [None, 6])
def test_the_simulator_reads_far_enough_and_agrees_with_the_collector(changes, suspects):
    """A lone rumor draws the same numbers up to the attack's limit as when it is recorded whole."""
    scenario = FLOOD.vary(nodes=40, curious=8, **changes)
    overtaken = 0
    for seed in range(25):
        trials = Trials(scenario.settings, 1, seed, suspects)
        (simulated,), (whole,) = guesses_in(scenario, trials, "first-sent"), trials.record(ReadLimit(1))
        known = Knowledge.of(scenario, whole.suspects[0].tolist())
        (seen,) = observations(scenario.settings, whole, 0, timed=True)
        heard = [each for each in seen if each.sender in known.suspects and not each.empty]
        if heard:
            sent = [each.time - scenario.settings.delays(each.sender, each.receiver) for each in heard]
            first = heard[np.argmin(np.round(sent, 7))].sender
            assert (
                simulated.guesses[0] == run_attack("first-sent", [seen], known, Random(1)).guess.node == first
            )
            overtaken += first != heard[0].sender
    assert overtaken or suspects or changes["protocol"] != "diffusion"


@pytest.mark.parametrize("latency", [LATENCY, "regions", "fixed:0.1"])
def test_no_link_of_the_complete_graph_is_slower_than_the_longest_delay(latency):
    settings = Scenario(300, 30, latency=latency, rate=5).settings
    assert settings.delays(*np.indices((300, 300))).max() <= longest_delay(settings) + 1e-12


def test_each_rumor_has_one_vote_and_only_suspects_get_it():
    scenario = Scenario(10, 2, observer="timestamps")
    rumors = [
        [Observation(sender, 0, time=at) for at, sender in enumerate(each)] for each in ([5, 6], [9, 7], [7])
    ]
    assert run_attack("first-sent", rumors, Knowledge.of(scenario, [5, 6, 7]), Random(1)).guess.node == 7
    assert run_attack("first-sent", rumors, Knowledge.of(scenario, [2, 3]), Random(1)).guess.drawn


def test_it_is_refused_without_a_clock_or_without_times():
    with pytest.raises(
        SettingError, match="first-sent needs an observer with a clock: timestamps or known-start"
    ):
        simulate_attack(FLOOD.vary(observer="curious"), 10, attack="first-sent")
    known = Knowledge.of(Scenario(10, 2, observer="timestamps"), range(2, 10))
    for attack in ("first-sent", "bayes"):
        with pytest.raises(SettingError, match="has no time"):
            run_attack(attack, [[Observation(5, 0)]], known, Random(1))


@pytest.mark.parametrize("observer", ["curious", "timestamps", "known-start"])
def test_a_plug_in_sees_what_the_clock_shows(observer):
    firsts = []

    class Watcher(Attack):
        name = "watcher"

        def guess(self, rumors, knowledge):
            firsts.append(rumors[0][0].time)

    simulate_attack(replace(Scenario(20, 5, 1), observer=observer), 5, attack=Watcher, seed=1)
    if observer == "known-start":
        assert min(firsts) > 0
    else:
        assert firsts == [0 if observer == "timestamps" else None] * 5
    record = OBSERVERS[observer]
    assert gets_times("bayes", record) == (observer != "curious") and not gets_times("map", record)
