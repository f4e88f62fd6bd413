"""Directed links, latencies, secret routes and further draws. All seeded; tolerances are in `agreement`."""

import random
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from gossip_model.delays import REGION_DELAYS, regions_of
from node.protocols.kit import CYCLE, mesh
from node.protocols.kit.epochs import draw_lot, draw_routes
from rumorlab.lab import Graph, Scenario, SettingError
from tests.model.agreement import mean_near, share_near

OUTBOUND = {"nodes": 60, "curious": 6, "graph": "outbound:4", "protocol": "bitcoin"}


@pytest.mark.parametrize("unreachable", [0, 30, "50%"])
@pytest.mark.parametrize("seed", range(5))
def test_each_node_opens_its_links_to_reachable_nodes(unreachable, seed):
    scenario = Scenario(**OUTBOUND, unreachable=unreachable, graph_seed=seed)
    graph = scenario.graph
    assert len(graph.unreachable) == (30 if unreachable else 0) and graph.edge_count == 60 * 4
    assert set(graph.unreachable).isdisjoint(scenario.placed)
    for node in range(60):
        assert len(graph.outbound(node)) == 4
        assert all(node in graph.inbound(peer) for peer in graph.outbound(node))
        assert not (node in graph.unreachable and graph.inbound(node))


def test_the_targets_of_links_are_uniform():
    drawn = [Scenario(12, graph="outbound:2", graph_seed=seed).graph for seed in range(400)]
    for peer in (1, 6, 11):
        assert np.mean([peer in graph.outbound(0) for graph in drawn]) == share_near(2 / 11, 400)


def test_on_other_graphs_a_link_is_outbound_at_both_ends():
    graph = Scenario(10, graph="regular:4").graph
    assert all(
        graph.outbound(node) == graph.neighbors(node) and not graph.inbound(node) for node in range(10)
    )


@pytest.mark.parametrize("graph", ["outbound:4", "regular:4"])
def test_spies_open_a_link_to_every_reachable_honest_node_and_change_nothing_else(graph):
    unreachable = {"unreachable": 20}
    joined = Scenario(**OUTBOUND | {"graph": graph}, **unreachable, connect_all=True)
    before = Scenario(**OUTBOUND | {"graph": graph}, **(unreachable if graph == "outbound:4" else {}))
    reachable = set(range(60)) - {*joined.placed, *joined.graph.unreachable}
    assert joined.placed == before.placed and len(reachable) == 34
    for node in set(range(60)) - set(joined.placed):
        new = set(joined.placed) - set(before.graph.neighbors(node)) if node in reachable else set()
        assert joined.graph.outbound(node) == before.graph.outbound(node)
        assert set(joined.graph.inbound(node)) == {*before.graph.inbound(node), *new}


def test_spies_that_move_take_their_links_along():
    joined = Scenario(**OUTBOUND, connect_all=True)
    assert joined.vary(curious=3).graph == Scenario(**OUTBOUND | {"curious": 3}, connect_all=True).graph
    assert joined.vary(connect_all=False).graph == Scenario(**OUTBOUND).graph


def test_graphs_that_differ_in_who_opened_a_link_are_not_equal():
    edges = [(0, 1), (1, 2)]
    graphs = [Graph.from_edges(3, edges, opened=opened) for opened in ([], [(0, 1)], [(1, 0)])]
    assert all(one != other for one, other in combinations(graphs, 2))


def delays(latency, nodes=120, **options):
    ids = np.arange(nodes)
    return Scenario(nodes, latency=latency, **options).settings.delays(ids[:, None], ids)


@pytest.mark.parametrize("latency", ["fixed:0.1", "normal:0.1:0.2", "regions"])
def test_a_link_has_one_delay_both_ways(latency):
    table = delays(latency)
    assert (table == table.T).all() and ((table > 0) == ~np.eye(120, dtype=bool)).all()
    assert (table == delays(latency, latency_seed=1)).all() == (latency == "fixed:0.1")


def test_normal_delays_are_independent_and_have_their_mean_and_deviation():
    table = delays("normal:1:0.2")
    each = table[np.triu_indices(120, 1)]
    assert each.mean() == mean_near(1, 0.2, len(each)) and each.std() == mean_near(0.2, 0.15, len(each))
    assert abs(np.corrcoef(each[1:], each[:-1])[0, 1]) < 4.5 / np.sqrt(len(each))


def test_regions_have_their_shares_of_the_nodes_and_their_delays():
    regions = regions_of(np.arange(20_000), 0)
    assert np.mean(regions == 0) == share_near(0.3316, 20_000)
    assert np.mean(regions == 1) == share_near(0.4998, 20_000)
    assert (delays("regions")[0, 1:] == REGION_DELAYS[regions[0], regions[1:120]]).all()
    assert REGION_DELAYS[0, 1] == 0.124


def test_lots_are_uniform_and_independent_across_keys_nodes_and_numbers():
    base, count = (2**61 + 5, 7, 3), 3000
    for place in range(3):
        steps = ([value + step * (at == place) for at, value in enumerate(base)] for step in range(count))
        lots = np.array([draw_lot(*each) for each in steps])
        assert lots.min() >= 0 and lots.max() < 1 and np.mean(lots < 0.2) == share_near(0.2, count)
        assert abs(np.corrcoef(lots[1:], lots[:-1])[0, 1]) < 4.5 / np.sqrt(count)


def test_every_cycle_is_as_likely_as_any_other():
    cycles = Counter()
    for key in range(3000):
        routes = draw_routes(CYCLE, dict.fromkeys((3, 5, 8, 13), ()), key)
        assert nx.is_strongly_connected(nx.DiGraph(routes))
        cycles[str(routes)] += 1
    assert len(cycles) == 6 and all(count / 3000 == share_near(1 / 6, 3000) for count in cycles.values())


@pytest.mark.parametrize("seed", range(20))
def test_a_mesh_is_mutual_and_keeps_to_its_limits(seed):
    rng = random.Random(seed)
    low, size, high = sorted(rng.randint(1, 9) for _ in range(3))
    network = nx.gnp_random_graph(40, rng.choice([0.1, 0.3, 1]), seed)
    routes = draw_routes(mesh(size, low, high), {node: list(network[node]) for node in network}, seed)
    for node, route in routes.items():
        assert len(set(route)) == len(route) <= high
        assert all(network.has_edge(node, peer) and node in routes[peer] for peer in route)
        has_room = [peer for peer in network[node] if peer not in route and len(routes[peer]) < high]
        assert len(route) >= low or not has_room


def test_each_draw_has_its_own_graph_places_and_latencies():
    scenario = Scenario(**OUTBOUND, latency="regions", connect_all=True, graphs=4)
    draws = list(scenario.draws())
    assert draws[0] == scenario.vary(graphs=1) and draws == list(scenario.draws())
    for name in ("graph", "placed", "latency_seed"):
        assert len({getattr(draw, name) for draw in draws}) == 4
    assert all(draw.graph.degrees[draw.placed[0]] >= 54 for draw in draws)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": "outbound:0"}, "outbound needs 1 to 59 links"),
        ({"unreachable": 55}, "unreachable|curious"),
        ({"graph": "regular:4", "unreachable": 5}, "needs --graph outbound:K"),
        ({"graph": "complete", "connect_all": True}, "connect_all: needs a graph"),
        ({"graph": "complete", "graphs": 2}, "graphs: would change nothing"),
        ({"observer": "eavesdropper", "connect_all": True}, "holds no nodes"),
        ({"observer": "eavesdropper", "swallow": True}, "holds no nodes"),
        ({"connect_all": "no"}, "expected True or False"),
        ({"latency": "weights"}, "weights needs a graph with a delay for each edge"),
        ({"latency": "normal:1"}, "latency: expected 0, fixed:DELAY"),
        ({"epochs": 0}, "epochs"),
        ({"epochs": 2, "known_routes": True, "protocol": "gossipsub"}, "cannot go with known routes"),
        ({"protocol": "muting", "rate": 0}, "rate"),
        ({"protocol": "muting", "rate": 2, "sync": True}, "cannot go with rounds"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, message):
    with pytest.raises(SettingError, match=message):
        Scenario(**OUTBOUND | options).draws()
