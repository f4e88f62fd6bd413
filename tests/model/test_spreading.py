"""Spreading, against the reference and against exact values. Tolerances are in `agreement`."""

import math
from itertools import combinations

import numpy as np
import pytest

from adversary.precision import map_precision
from gossip_model.exact import mean_messages, mean_time, sd_messages
from gossip_model.scenario import Scenario
from gossip_model.simulator.batches import running
from gossip_model.simulator.kernels import network
from gossip_model.simulator.spreading import simulate_spread, spread_band, spread_curves
from gossip_model.topology import Graph, load_graph
from service_kit.errors import SettingError
from tests.model import reference
from tests.model.agreement import mean_near, share_near

# A budget that never binds sends Algorithm 1 through the engine.
BOTH_WAYS = pytest.mark.parametrize("budget", [None, 10**6], ids=["counts", "engine"])


@BOTH_WAYS
@pytest.mark.parametrize("row", reference.SPREAD, ids=lambda row: f"n={row[0]},s={row[1]}")
def test_reference(row, budget):
    nodes, s, their_runs, messages, messages_sd, time, time_sd, rounds, rounds_sd = row
    runs = {200: (16_000, 2000), 65_536: (64, 3)}[nodes][bool(budget)]
    found = simulate_spread(Scenario(nodes, s=s, budget=budget), runs, seed=1)
    assert found.messages.mean == mean_near(messages, messages_sd, runs, their_runs)
    assert found.time.mean == mean_near(time, time_sd, runs, their_runs)
    if nodes == 200:
        assert found.time.sd == pytest.approx(time_sd, rel=0.1)
    synchronous = simulate_spread(Scenario(nodes, s=s, sync=True, budget=budget), runs, seed=2)
    assert synchronous.time.mean == mean_near(rounds, rounds_sd, runs, their_runs)
    assert synchronous.messages.mean == mean_near(mean_messages(nodes), messages_sd, runs)


@pytest.mark.parametrize(("nodes", "s", "budget", "their_runs", "complete", "sent"), reference.BUDGET)
def test_reference_with_a_budget(nodes, s, budget, their_runs, complete, sent):
    found = simulate_spread(Scenario(nodes, s=s, stop="budget", budget=budget), 2000, seed=3)
    assert found.all_informed == share_near(complete, 2000, their_runs)
    # The reference is rounded to whole messages.
    assert found.sent.mean == mean_near(sent, found.sent.sd + 5, 2000, their_runs)


@BOTH_WAYS
@pytest.mark.parametrize("nodes", range(2, 11))
def test_small_networks(nodes, budget):
    for s in (0, 0.3, 1):
        found = simulate_spread(Scenario(nodes, s=s, budget=budget), 20_000, seed=nodes)
        assert found.messages.mean == mean_near(mean_messages(nodes), sd_messages(nodes), 20_000)
        assert found.time.mean == mean_near(mean_time(nodes, s), found.time.sd, 20_000)


@pytest.mark.parametrize("variant", [{}, {"protocol": "push-pull"}, {"crash": 5, "sync": True}])
def test_threads_do_not_change_a_result(variant):
    def run(threads, seed):
        with running(threads):
            return simulate_spread(Scenario(50, s=0.4, **variant), 2500, seed=seed)

    assert run(1, 5) == run(3, 5)
    assert run(1, 5).time != run(1, 6).time


@BOTH_WAYS
def test_curves(budget):
    scenario = Scenario(4096, s=0.3, budget=budget)
    curves = spread_curves(scenario, 50, seed=7)
    informed = curves.informed
    assert (informed.median[0], informed.low[-1]) == (1 / 4096, 1)
    assert np.all(np.diff(informed.median) >= 0)
    assert np.all(np.diff([informed.low, informed.median, informed.high], axis=0) >= 0)
    assert curves.active.median[-1] == pytest.approx(0.3, abs=0.01)
    ends = simulate_spread(scenario, 50, seed=7).time
    assert curves.time[informed.median.index(1)] == pytest.approx(ends.median, rel=0.03)


def test_curves_in_rounds():
    curves = spread_curves(Scenario(10**5, s=1, sync=True), 9, seed=1)
    assert curves.time[:4] == [0, 1, 2, 3]
    assert np.multiply(curves.informed.median[:4], 10**5) == pytest.approx([1, 2, 4, 8])
    assert curves.informed.low[-1] == 1


@pytest.mark.parametrize(("s", "loss"), [(0.5, 0.2), (0.6, 0.4), (0.2, 0.35)])
def test_a_rumor_outlives_loss_as_a_branching_process_does(s, loss):
    """A sender leaves 2 active nodes with chance s(1-loss), and none with chance (1-s)·loss."""
    survival = max(0, 1 - (1 - s) * loss / (s * (1 - loss)))
    found = simulate_spread(Scenario(1000, s=s, loss=loss, retries=False), 800, seed=8)
    assert found.all_informed == share_near(survival, 800)


def test_loss_spares_self_sends():
    """Of two nodes at s=0, the first message that leaves the source decides."""
    found = simulate_spread(Scenario(2, s=0, loss=0.3, retries=False), 20_000, seed=9)
    assert found.all_informed == share_near(0.7, 20_000)


def test_retries_pass_over_crashed_nodes():
    found = simulate_spread(Scenario(50, s=0.2, crash=20, loss=0.5), 5000, seed=10)
    assert found.all_informed == 1
    assert found.time.mean == mean_near(mean_time(30, 0.2), found.time.sd, 5000)


def test_without_retries_a_crashed_node_ends_the_token():
    found = simulate_spread(Scenario(3, s=0, crash=1, retries=False), 20_000, seed=11)
    assert found.all_informed == share_near(0.5, 20_000)


def test_a_late_crash_can_take_the_token():
    """The newly informed node holds it, and is one of the 4 victims among 10 with chance 0.4."""
    found = simulate_spread(Scenario(11, s=0, crash=4, crash_at=0.15), 20_000, seed=12)
    assert found.all_informed == share_near(0.6, 20_000)


@pytest.mark.parametrize("variant", [{}, {"sync": True}, {"protocol": "pull"}])
def test_a_graph_cut_by_crashes_ends(variant):
    """Two victims leave a ring of 12 whole only if they are neighbours: 10 of the 55 pairs."""
    ring = Scenario(12, s=1, graph=load_graph("ring", 12), crash=2, **variant)
    assert simulate_spread(ring, 2000, seed=13).all_informed == share_near(10 / 55, 2000)


def test_a_complete_graph_from_edges_spreads_like_complete():
    graph = Graph.from_edges(6, combinations(range(6), 2))
    found = simulate_spread(Scenario(6, s=0.3, graph=graph), 40_000, seed=14)
    assert found.messages.mean == mean_near(mean_messages(6), sd_messages(6), 40_000)
    assert found.time.mean == mean_near(mean_time(6, 0.3), found.time.sd, 40_000)


@pytest.mark.parametrize("s", [0.3, 1])
def test_the_fast_path_on_a_graph_spreads_as_the_engine_does(monkeypatch, s):
    """Here a third of its clocks are spare, so a mistake with them would be a large one."""
    monkeypatch.setattr(network, "ACTIVE_FOR_A_SPARE", 2)
    graph, runs = load_graph("scale-free:2", 30, seed=1), 20_000
    found = simulate_spread(Scenario(30, s=s, graph=graph), runs, seed=18)
    engine = simulate_spread(Scenario(30, s=s, graph=graph, budget=10**6), runs, seed=19)
    assert found.sent.mean == mean_near(engine.sent.mean, engine.sent.sd, runs, runs)
    assert found.time.mean == mean_near(engine.time.mean, engine.time.sd, runs, runs)


@pytest.mark.parametrize(
    "variant", [{"crash": 8}, {"crash": 8, "crash_at": 0.5}, {"stop": "budget", "budget": 4}], ids=str
)
def test_faults_on_a_complete_graph_from_edges_are_as_on_complete(variant):
    graph, runs = Graph.from_edges(30, combinations(range(30), 2)), 10_000
    found = simulate_spread(Scenario(30, s=0.3, graph=graph, **variant), runs, seed=18)
    plain = simulate_spread(Scenario(30, s=0.3, **variant), runs, seed=19)
    assert found.all_informed == share_near(plain.all_informed, runs, runs)
    assert found.sent.mean == mean_near(plain.sent.mean, plain.sent.sd, runs, runs)
    complete = round(plain.all_informed * runs)
    assert found.time.mean == mean_near(plain.time.mean, plain.time.sd, complete, complete)


def test_a_walk_covers_a_ring():
    """n(n-1)/2 moves, and a third of all messages stay where they are."""
    found = simulate_spread(Scenario(20, s=0, graph=load_graph("ring", 20)), 10_000, seed=15)
    assert found.messages.mean == mean_near(1.5 * 190, found.messages.sd, 10_000)


@pytest.mark.parametrize(("protocol", "speed"), [("pull", 1), ("push-pull", 2)])
def test_pull_without_muting(protocol, speed):
    """With i informed, pull informs another at rate i(n-i)/n, as push does. Together they add up."""
    found = simulate_spread(Scenario(40, s=1, protocol=protocol), 5000, seed=16)
    assert found.time.mean == mean_near(mean_time(40, 1) / speed, found.time.sd, 5000)


def test_pull_at_s_zero_passes_one_token():
    """The token moves to a uniform node at rate 1, and all n nodes keep asking meanwhile."""
    found = simulate_spread(Scenario(10, s=0, protocol="pull"), 5000, seed=17)
    assert found.time.mean == mean_near(mean_messages(10), found.time.sd, 5000)
    assert found.requests.mean == mean_near(10 * mean_messages(10), found.requests.sd, 5000)


@BOTH_WAYS
def test_an_endless_run_is_refused(monkeypatch, budget):
    monkeypatch.setattr(network, "MAX_STEPS", 1000)
    with pytest.raises(SettingError, match="still spreading after 1,000 steps"):
        simulate_spread(Scenario(500, s=0, graph=load_graph("ring", 500), budget=budget), 10, seed=1)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"s": math.nan}, "s"),
        ({"curious": 10}, "curious"),
        ({"loss": 1}, "loss"),
        ({"crash": 10}, "crash"),
        ({"stop": "budget"}, "budget"),
        ({"protocol": "pull", "sync": True}, "sync"),
        ({"observer": "spy"}, "observer"),
        ({"placed": (1,)}, "placement"),
        ({"latency": "normal:0.1"}, "latency"),
        ({"latency": "fixed:-1"}, "latency"),
        ({"latency": "fixed:1", "sync": True}, "latency"),
        ({"parameters": {"stem_end": 0.5}}, "parameters"),
        ({"s": 0.2, "parameters": {"s": 0.5}}, "s"),
    ],
)
def test_bad_settings_are_named(settings, named):
    with pytest.raises(SettingError) as refusal:
        Scenario(10, **settings)
    assert refusal.value.setting == named


def test_predictions_for_the_live_network():
    assert spread_band(50, 0.5).informed.low[-1] == 1
    assert map_precision(200, 20, 0) == pytest.approx(0.105)
    assert map_precision(200, 20, 0.5, suspects=10) == share_near(0.2579, 100_000, 10**6)


@pytest.mark.parametrize("budget", [None, 10**6], ids=["fast path", "engine"])
def test_without_self_sends_a_ring_is_informed_in_two_thirds_of_the_time(budget):
    """At s=1 each of the two fronts advances at a rate of 1/3, or of 1/2 with no self-sends."""
    for self_sends, each in ((True, 1.5), (False, 1.0)):
        scenario = Scenario(21, s=1, graph=load_graph("ring", 21), budget=budget, self_sends=self_sends)
        found = simulate_spread(scenario, 2000, seed=1).time
        assert found.mean == pytest.approx(20 * each, abs=4.5 * each * (20 / 2000) ** 0.5)


def test_the_complete_graph_keeps_its_self_sends():
    with pytest.raises(SettingError, match="needs a graph"):
        Scenario(5, self_sends=False)
