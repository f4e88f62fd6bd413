"""What the engine offers a protocol, in Python and compiled. All seeded; tolerances are in `agreement`."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from gossip_model.simulator import runner
from gossip_model.simulator.batches import running
from node.protocols.kit.registry import built_in
from rumorlab import ANY_PEER, Attack, Protocol, state, timer
from rumorlab.lab import Graph, Scenario, load_graph, simulate_attack, simulate_spread
from tests.model.agreement import mean_near, share_near
from tests.plugins.samples import Flood, PinnedStem

PATH = Graph.from_edges(5, pairwise(range(5)))


@cache
def twin(kind, compiled):
    return type(kind.__name__, (kind,), {"name": "twin", "compiled": compiled})


def watch(scenario, runs, **options):
    """For each trial, the timed observations of each of its rumors."""
    trials = []

    class Keep(Attack):
        name, needs = "keep", ("times",)

        def guess(self, rumors, knowledge):
            trials.append(rumors)

    simulate_attack(scenario, runs, attack=Keep, seed=1, **options)
    return trials


@pytest.mark.parametrize("kind", [*built_in().values(), twin(PinnedStem, True)], ids=lambda kind: kind.name)
def test_compiled_handlers_do_exactly_what_they_do_in_python(kind):
    graph = {"graph": load_graph("regular:4", 12, 1), "placed": (0, 1, 2), "latency": "normal:0.05:0.03"}
    for variant in ({}, graph | {"crash": 2, "crash_at": 0.3, "budget": 6}, {"loss": 0.1, "retries": False}):
        scenario = Scenario(12, 3, 0.5, kind, **variant)
        for seed_of_links in range(2):
            both = (
                replace(scenario, protocol=each, latency_seed=seed_of_links)
                for each in (kind, twin(kind, False))
            )
            compiled, in_python = (watch(each, 5, rumors=2) for each in both)
            assert compiled == in_python and any(rumors[0] for rumors in compiled)


def test_compiled_handlers_replay_moneros_traffic_as_python_does():
    monero = built_in()["monero"]
    both = (
        Scenario(8, 2, protocol=kind, parameters={"traffic": 0.5}) for kind in (monero, twin(monero, False))
    )
    compiled, in_python = (watch(each, 5) for each in both)
    assert compiled == in_python and any(rumors[0] for rumors in compiled)


def test_a_flood_takes_its_longest_shortest_path():
    graph = load_graph("regular:3", 30, 2)
    found = simulate_spread(Scenario(30, protocol=Flood, graph=graph, latency="fixed:0.25"), 3, source=4)
    assert found.time.mean == 0.25 * nx.eccentricity(nx.Graph(graph.edges()), 4)


def test_each_link_has_one_delay_both_ways_and_the_seed_draws_it():
    def time(source, seed):
        scenario = Scenario(5, protocol=Flood, graph=PATH, latency="normal:1:0.3", latency_seed=seed)
        return simulate_spread(scenario, 2, source=source).time

    assert time(0, 1).mean == pytest.approx(time(4, 1).mean) and time(0, 1).sd == 0
    totals = [time(0, seed).mean for seed in range(300)]
    assert np.mean(totals) == mean_near(4, 0.6, 300)
    assert np.std(totals) == pytest.approx(0.6, rel=0.2)


def test_with_latency_messages_are_counted_as_they_are_sent():
    """Every target is uniform, so the count is that of coupon collecting however late they arrive."""
    found = simulate_spread(Scenario(10, s=1, latency="normal:1:1"), 20_000, seed=2)
    assert found.messages.mean == mean_near(10 * sum(1 / k for k in range(1, 10)), found.messages.sd, 20_000)
    assert found.sent.mean > found.messages.mean + 1


def test_a_message_on_its_way_to_a_node_that_crashes_goes_to_another():
    scenario = Scenario(8, s=1, crash=4, crash_at=0.3, latency="fixed:2", stop="budget", budget=40)
    assert simulate_spread(scenario, 300, seed=3).all_informed == 1


@pytest.mark.parametrize("latency", ["0", "fixed:1"])
def test_events_of_one_instant_come_in_a_random_order(latency):
    """The source has two curious neighbours."""
    scenario = Scenario(5, 2, protocol=Flood, graph=PATH, placed=(1, 3), latency=latency)
    first = [rumors[0][0].receiver == 1 for rumors in watch(scenario, 1000, source=2)]
    assert np.mean(first) == share_near(0.5, 1000)


def test_a_delayed_send_waits():
    scenario = Scenario(5, protocol=Flood, graph=PATH, parameters={"pause": 2})
    assert simulate_spread(scenario, 1000, source=0, seed=4).time.mean == mean_near(8, 4, 1000)


@pytest.mark.filterwarnings("ignore:timers. its handlers change `logs`")
def test_timers_run_side_by_side_and_can_be_set_again_or_cancelled():
    class Timers(Protocol):
        name = "timers"
        log = state([])

        def start(self):
            self.set_timer(self.moved, 1)
            self.set_timer(self.moved, 3)
            self.set_timer(self.cancelled, 2.5)
            self.set_timer(self.plain, 2)
            self.began = self.now

        def receive(self, sender, mark):
            pass

        @timer
        def plain(self):
            self.log.append(("plain", self.now - self.began))
            self.cancel_timer(self.cancelled)

        @timer
        def cancelled(self):
            self.log.append("cancelled")

        @timer
        def moved(self):
            logs.append([*self.log, ("moved", self.now - self.began)])
            self.send(ANY_PEER)

    logs = []
    assert simulate_spread(Scenario(2, protocol=Timers), 3).time.mean == 3
    assert logs == [[("plain", 2), ("moved", 3)]] * 3


def test_lasting_state_holds_for_the_rumors_of_a_trial_and_no_longer():
    """All but the source are curious, so its first message is always seen."""
    trials = watch(Scenario(9, 8, protocol=PinnedStem), 40, rumors=4)
    relays = [{rumor[0].receiver for rumor in rumors} for rumors in trials]
    assert all(len(used) == 1 for used in relays) and len(set.union(*relays)) > 4


def test_observations_carry_marks_and_times_that_count_from_the_first():
    scenario = Scenario(5, 4, protocol=PinnedStem, graph=PATH, placed=(1, 2, 3, 4), latency="fixed:1")
    ((seen,),) = watch(replace(scenario, parameters={"hops": 0, "hold": 50}), 1)
    told = [
        (each.sender, each.receiver, each.mark, each.stem, each.empty, round(each.time, 6)) for each in seen
    ]
    assert told[:4] == [
        (0, 1, "stem", True, False, 0),
        (1, 2, "have", False, False, 1),
        (2, 1, "want", False, True, 2.05),
        (1, 2, "", False, False, 3.05),
    ]


def test_an_attack_that_does_not_need_times_gets_none():
    times = set()
    simulate_attack(Scenario(6, 3), 5, attack=lambda rumors, _: times.update(seen.time for seen in rumors[0]))
    assert times == {None}


def test_an_embargo_saves_a_stem_that_is_lost():
    def share(hold):
        lossy = {"loss": 0.3, "retries": False, "parameters": {"hold": hold, "announces": False}}
        return simulate_spread(Scenario(12, protocol=PinnedStem, **lossy), 200, seed=5)

    assert share(7).all_informed == 1 and share(7).time.p90 == 7


def test_a_queue_that_is_too_short_changes_nothing(monkeypatch):
    scenario = Scenario(30, protocol=Flood, latency="normal:1:1", stop="budget", budget=100)
    whole = simulate_spread(scenario, 3, seed=6)
    monkeypatch.setattr(runner, "_FIRST_QUEUE_SIZE", 2)
    assert simulate_spread(scenario, 3, seed=6) == whole and whole.sent.mean == 29 + 29 * 28


def test_threads_do_not_change_a_result_in_python():
    def run(threads):
        with running(threads):
            return simulate_spread(Scenario(6, protocol=PinnedStem), 1100, seed=7)

    assert run(1) == run(3)
