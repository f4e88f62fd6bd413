"""The send budget keeps its promise. The tests are seeded and allow 4 standard errors."""

from math import sqrt
from random import Random

import pytest

from node.protocols.kit.budget import backstop_budget, send_budget
from rumorlab.lab import Scenario, simulate_spread
from tests.support.memory import spread


@pytest.mark.parametrize("s", [0, 0.02, 0.1, 0.5, 0.9, 1])
@pytest.mark.parametrize(("nodes", "runs"), [(2, 4000), (5, 4000), (30, 4000)])
def test_the_derived_budget_misses_no_more_often_than_stated(nodes, runs, s):
    miss = 0.05
    scenario = Scenario(nodes, s=s, stop="budget", budget=send_budget(nodes, s, miss))
    missed = 1 - simulate_spread(scenario, runs, seed=5).all_informed
    assert missed <= miss + 4 * sqrt(miss * (1 - miss) / runs)


def test_the_budget_is_not_wasteful():
    # In the reference, 25 messages at s=0 miss a node in 0.035% of runs, and 10 at s=1 in 0.9%.
    assert send_budget(200, 0, 0.00035) <= 27
    assert send_budget(200, 1, 0.01) == 10


@pytest.mark.parametrize("s", [0, 1])
def test_the_backstop_is_far_above_what_a_spread_uses(s):
    rng = Random(6)
    senders = ([sender for sender, _, _ in spread(50, s, rng).messages] for _ in range(300))
    assert max(max(map(run.count, set(run))) for run in senders) < backstop_budget(50) / 2
