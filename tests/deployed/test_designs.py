"""What each design is for, each beside a variant that lacks it. All seeded, and judged by 95% intervals."""

import networkx as nx
import pytest

from node.protocols.bitcoin import Bitcoin
from rumorlab.lab import Scenario, simulate_attack, simulate_spread

NETWORK = Scenario(200, 20, graph="outbound:8", latency="normal:0.171:0.076", graphs=8)
STEMS = ("dandelion-line", "bip156", "monero")


class NoSharedTimer(Bitcoin):
    name = "no-shared-timer"
    compiled = False

    announce = False

    def spread(self, sender):
        for peer in self.outbound:
            self.send(peer, after=self.exponential(self.outbound_delay))
        for peer in self.inbound:
            self.send(peer, after=self.exponential(self.inbound_delay))


@pytest.mark.parametrize(("attack", "observer"), [("map", "curious"), ("first-sent", "timestamps")])
def test_with_a_shared_timer_spies_that_connect_to_all_hear_the_source_first_less_often(attack, observer):
    def leak(protocol, connect_all, **parameters):
        scenario = NETWORK.vary(
            protocol=protocol, connect_all=connect_all, observer=observer, parameters=parameters
        )
        return simulate_attack(scenario, 1600, attack=attack, seed=1)

    assert leak("diffusion", False).high < 0.5
    assert leak("diffusion", True).low > 0.9
    assert leak("bitcoin", True, announce=False).high < 0.5
    assert leak("bitcoin", True).high < 0.85


def test_bitcoin_collapses_without_its_shared_timer():
    scenario = NETWORK.vary(protocol=NoSharedTimer, connect_all=True)
    assert simulate_attack(scenario, 400, attack="map", seed=1).low > 0.65


def first_stem(protocol, rumors, epochs=1):
    scenario = NETWORK.vary(protocol=protocol, epochs=epochs)
    return simulate_attack(scenario, 3000, attack="stem", rumors=rumors, seed=1)


def test_ten_rumors_add_up_where_each_takes_a_new_route():
    assert first_stem("dandelion", 1).recall_high < 0.14
    assert first_stem("dandelion", 10).recall_low > 0.24


@pytest.mark.parametrize("protocol", STEMS)
def test_pinned_routes_keep_ten_rumors_from_adding_up_within_an_epoch(protocol):
    assert first_stem(protocol, 10).recall_high < 0.14
    assert first_stem(protocol, 10, epochs=10).recall_low > 0.24


@pytest.mark.parametrize("protocol", STEMS)
def test_embargo_timers_deliver_past_spies_that_swallow(protocol):
    swallowed = NETWORK.vary(protocol=protocol, swallow=True)
    assert simulate_spread(swallowed, 160, seed=1).all_informed == 1
    unguarded = simulate_spread(swallowed.vary(parameters={"embargo": False}), 160, seed=1)
    assert unguarded.all_informed_high < 0.8


@pytest.mark.parametrize("protocol", ["bip156", "monero"])
def test_embargo_timers_reach_exactly_the_nodes_that_spies_do_not_cut_off(protocol):
    """`dandelion-line` is left out, since its stem needs no link and so can jump past the spies."""
    scenario = Scenario(60, 24, graph="outbound:2", protocol=protocol, swallow=True)
    links = nx.Graph(zip(*scenario.graph.walk().nonzero(), strict=True))
    honest = links.subgraph(set(links) - set(scenario.curious_nodes))
    reachable = max(nx.connected_components(honest), key=len)
    assert len(reachable) < len(honest)
    cut_off = len(links) - len(reachable | nx.node_boundary(links, reachable))

    def missed(scenario):
        return simulate_spread(scenario, 300, seed=1, source=str(min(reachable))).missed

    assert (missed(scenario).mean, missed(scenario).sd) == (cut_off, 0)
    assert missed(scenario.vary(parameters={"embargo": False})).low > cut_off
