"""The send budget keeps its promise. The simulations are seeded and allow 4 standard errors."""

from functools import cache
from math import sqrt
from random import Random

import pytest

from node.protocols.kit.budget import backstop_budget, send_budget
from node.standalone.network import NetworkRules
from rumorlab.lab import Scenario, simulate_spread
from tests.support.memory import spread


@pytest.mark.parametrize("s", [0, 0.02, 0.1, 0.5, 0.9, 1])
@pytest.mark.parametrize(("nodes", "runs"), [(2, 4000), (5, 4000), (30, 4000)])
def test_the_derived_budget_misses_no_more_often_than_stated(nodes, runs, s):
    miss = 0.05
    scenario = Scenario(nodes, s=s, stop="budget", budget=send_budget(nodes, s, miss))
    missed = 1 - simulate_spread(scenario, runs, seed=5).all_informed
    assert missed <= miss + 4 * sqrt(miss * (1 - miss) / runs)


IDLE, ACTIVE, STEM = range(3)


def exact_miss(nodes, budget, first, outcomes):
    """The chain on (messages left, state) of the informed nodes.

    `outcomes[state]` lists what a message does: its chance, and the new states of its sender and receiver.
    """

    @cache
    def miss(informed):
        senders = [at for at, (left, state) in enumerate(informed) if left and state != IDLE]
        if len(informed) == nodes or not senders:
            return float(len(informed) < nodes)
        total = 0.0
        for at in senders:
            left, state = informed[at]
            for chance, of_sender, of_receiver in outcomes[state]:
                sent = [*informed[:at], (left - 1, of_sender), *informed[at + 1 :]]
                for to, (has, _) in enumerate(sent):
                    total += chance * miss(tuple(sorted([*sent[:to], (has, of_receiver), *sent[to + 1 :]])))
                total += chance * (nodes - len(sent)) * miss(tuple(sorted([*sent, (budget, of_receiver)])))
        return total / len(senders) / nodes

    return miss(((budget, first),))


def exact_miss_of_muting(nodes, s, budget):
    outcomes = [each for each in ((s, ACTIVE, ACTIVE), (1 - s, IDLE, ACTIVE)) if each[0]]
    return exact_miss(nodes, budget, ACTIVE, {ACTIVE: outcomes})


SMALL = [(2, 1e-4), (2, 1e-15), (3, 0.5), (3, 1e-4), (3, 1e-12), (4, 0.01), (4, 1e-3), (5, 0.1)]


@pytest.mark.parametrize("s", [0, 0.1, 0.5, 0.9, 0.99, 1])
@pytest.mark.parametrize(("nodes", "miss"), SMALL)
def test_the_exact_chance_of_a_miss_is_at_most_the_stated_one(nodes, miss, s):
    assert exact_miss_of_muting(nodes, s, send_budget(nodes, s, miss)) <= miss


@pytest.mark.parametrize(("nodes", "miss", "too_few"), [(5, 1e-4, 11), (8, 0.01, 7)])
def test_standard_push_needs_more_than_the_limit_for_large_networks(nodes, miss, too_few):
    assert exact_miss_of_muting(nodes, 1, send_budget(nodes, 1, miss)) <= miss
    assert exact_miss_of_muting(nodes, 1, too_few) > miss


@pytest.mark.parametrize("q", [0.02, 0.3, 1])
@pytest.mark.parametrize(("nodes", "miss"), SMALL)
def test_a_stem_keeps_the_promise_too(nodes, miss, q):
    """At q=1 the messages are those of delayed start."""
    protocol = Scenario(nodes, protocol="delayed-start" if q == 1 else "dandelion").settings.protocol
    outcomes = {STEM: [(1 - q, IDLE, STEM), (q, IDLE, ACTIVE)], ACTIVE: [(1, ACTIVE, ACTIVE)]}
    assert exact_miss(nodes, protocol.budget_for(nodes, miss), STEM, outcomes) <= miss


def test_a_peer_keeps_the_promise_and_states_the_budget_that_released_peers_expect():
    network = NetworkRules(5, 1, None, 1e-4)
    assert network.budget == send_budget(5, 1, 1e-4)
    assert b'"budget":11' in network.encode("0" * 32, b"")


def test_the_budget_is_not_wasteful():
    # In the reference, 25 messages at s=0 miss a node in 0.035% of runs, and 10 at s=1 in 0.9%.
    assert send_budget(200, 0, 0.00035) <= 27
    assert send_budget(200, 1, 0.01) == 10


@pytest.mark.parametrize("s", [0, 1])
def test_the_backstop_is_far_above_what_a_spread_uses(s):
    rng = Random(6)
    senders = ([sender for sender, _, _ in spread(50, s, rng).messages] for _ in range(300))
    assert max(max(map(run.count, set(run))) for run in senders) < backstop_budget(50) / 2
