"""Seconds and messages of a spread, against what can be computed without the simulator."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gossip_model.simulator.cost import measure_cost
from rumorlab.lab import Scenario, SettingError, simulate_spread, spread_curves

NETWORK = Scenario(40, graph="outbound:4", latency="normal:0.2:0.1")
DEPLOYED = ("flood", "diffusion", "bitcoin", "dandelion-line", "bip156", "monero", "gossipsub", "geth")


def test_a_flood_takes_the_shortest_paths():
    flood = NETWORK.vary(protocol="flood")
    ends = flood.graph.walk().nonzero()
    arrivals = dijkstra(csr_array((flood.settings.delays(*ends), ends)), indices=0)
    assert simulate_spread(flood, 3, source=0, seed=1).time.mean == pytest.approx(arrivals.max())
    curves = spread_curves(flood, 3, source=0, seed=1, points=20)
    assert curves.informed.median[1:] == [np.mean(arrivals <= time) for time in curves.time[1:]]


@pytest.mark.parametrize(
    ("protocol", "parameters"), [("flood", {}), ("diffusion", {}), ("bitcoin", {"announce": False})]
)
def test_a_rumor_runs_until_each_node_has_told_all_peers_but_one(protocol, parameters):
    found = simulate_spread(NETWORK.vary(protocol=protocol, parameters=parameters), 20, seed=1)
    assert (found.sent.mean, found.sent.sd) == (2 * NETWORK.graph.edge_count - 39, 0)
    assert 39 < found.messages.mean < found.sent.mean


@pytest.mark.parametrize("graph", [None, "outbound:4"])
@pytest.mark.parametrize("budget", [None, 99], ids=["spread-once loop", "general loop"])
def test_with_no_latency_each_bitcoin_link_has_one_announcement_and_each_node_asks_once(graph, budget):
    scenario = Scenario(20, protocol="bitcoin", graph=graph, budget=budget)
    links, cost = scenario.graph.edge_count if graph else 190, measure_cost(scenario, 20, 1)
    assert (cost.with_rumor, cost.without_rumor) == (19, links + 19)


def test_bitcoin_gets_past_lost_messages_by_asking_again():
    lossy = Scenario(30, protocol="bitcoin", graph="outbound:8", loss=0.1, retries=False)
    found = simulate_spread(lossy, 100, seed=1)
    assert found.all_informed == 1 and found.time.median > 60


def test_a_complete_graph_too_large_to_track_announcers_on_is_refused():
    with pytest.raises(SettingError, match="use up to 4,096, or a graph"):
        simulate_spread(Scenario(50_000, protocol="bitcoin"), 1)


@pytest.mark.parametrize("protocol", DEPLOYED)
def test_each_protocol_informs_all_and_its_curve_shows_when(protocol):
    scenario = NETWORK.vary(protocol=protocol, graphs=3)
    found, curves = simulate_spread(scenario, 21, seed=1), spread_curves(scenario, 21, seed=1, points=500)
    assert scenario.settings.time_unit == "seconds"
    assert found.all_informed == 1 and found.messages.mean <= found.sent.mean
    assert (found.requests.mean > 0) == (protocol in ("bitcoin", "bip156", "gossipsub", "geth"))
    complete = curves.informed.median.index(1)
    assert curves.time[complete - 1] <= found.time.median <= curves.time[complete]


@pytest.mark.parametrize("graph", [None, "regular:4"])
@pytest.mark.parametrize(("seconds", "periods"), [("0", "0"), ("fixed:0.25", "fixed:2")])
def test_a_rate_turns_algorithm_1s_periods_into_seconds(graph, seconds, periods):
    timed = Scenario(40, s=0.5, graph=graph, latency=seconds, rate=8)
    plain = timed.vary(latency=periods, rate=None)
    fast, slow = simulate_spread(timed, 20, seed=1), simulate_spread(plain, 20, seed=1)
    assert fast.time.mean == pytest.approx(slow.time.mean / 8) and fast.messages == slow.messages
    for until in (None, 3):
        fast = spread_curves(timed, 20, seed=1, until=until)
        slow = spread_curves(plain, 20, seed=1, until=until and 8 * until)
        assert fast.time == pytest.approx(np.divide(slow.time, 8)) and fast.informed == slow.informed
