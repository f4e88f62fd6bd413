"""Closed forms, against published digits and against slower ways to the same number."""

import itertools
import math

import numpy as np
import pytest

from gossip_model import bounds as theorems
from gossip_model.exact import exact_map_precision, mean_messages, mean_time, sd_messages
from gossip_model.guarantees import bounds, plan
from gossip_model.intervals import clopper_pearson, mean_of
from service_kit.errors import SettingError


@pytest.mark.parametrize(("s", "digits"), [(0, 0.105), (0.1, 0.113631), (0.5, 0.161703), (1, 0.258366)])
def test_map_precision_to_six_digits(s, digits):
    assert exact_map_precision(200, 20, s) == pytest.approx(digits, abs=5e-7)


def test_messages_are_coupon_collecting():
    assert mean_messages(200) == pytest.approx(1174.6, abs=0.05)
    assert mean_messages(10**8) == pytest.approx(10**8 * (math.log(10**8) + np.euler_gamma), rel=1e-8)
    assert sd_messages(2) == pytest.approx(math.sqrt(2))


def solve(states, moves, reward):
    """The expected total reward of a chain, written out state by state."""
    index = {state: at for at, state in enumerate(states)}
    system = np.eye(len(states))
    for state in states:
        for chance, after in moves(state):
            if after in index:
                system[index[state], index[after]] -= chance
    return dict(zip(states, np.linalg.solve(system, [reward(state) for state in states]), strict=True))


@pytest.mark.parametrize(("nodes", "curious", "s"), [(3, 1, 0.3), (6, 1, 0.7), (7, 2, 1), (5, 3, 0)])
def test_map_precision_equals_the_chain_on_sets_of_active_nodes(nodes, curious, s):
    honest = range(nodes - curious)
    states = [frozenset(some) for size in honest for some in itertools.combinations(honest, size + 1)]

    def moves(active):
        for sender, target in itertools.product(active, honest):
            yield s / len(active) / nodes, active | {target}
            yield (1 - s) / len(active) / nodes, active - {sender} | {target}

    values = solve(states, moves, lambda active: (0 in active) / len(active) * curious / nodes)
    assert exact_map_precision(nodes, curious, s) == pytest.approx(values[frozenset({0})])


@pytest.mark.parametrize(("nodes", "s"), [(2, 0.5), (7, 0.2), (12, 0.9)])
def test_time_equals_the_chain_on_counts(nodes, s):
    def moves(state):
        informed, active = state
        for chance, left in ((s, active), (1 - s, active - 1)):
            yield chance * left / nodes, (informed, left)
            yield chance * (informed - left) / nodes, (informed, left + 1)
            yield chance * (nodes - informed) / nodes, (informed + 1, left + 1)

    states = [(informed, active) for informed in range(1, nodes) for active in range(1, informed + 1)]
    assert mean_time(nodes, s) == pytest.approx(solve(states, moves, lambda state: 1 / state[1])[1, 1])


@pytest.mark.parametrize("s", [0.01, 0.3, 0.9])
def test_delta_is_the_papers_series(s):
    series = 1 - (1 - s) * sum(s**k * 0.9 ** (k + 1) for k in range(2000))
    assert theorems.delta_bound(200, 20, s) == pytest.approx(series)
    assert series <= theorems.simple_delta(200, 20, s)


def test_the_ends_of_the_trade_off():
    assert bounds(200, 20, 0).c == pytest.approx(200 / 21 - 1)
    assert bounds(200, 20, 0, epsilon=1).delta == pytest.approx((21 - math.e) / 200)
    assert bounds(200, 20, 0, epsilon=4).delta == 0
    assert (bounds(200, 20, 1).delta, bounds(200, 20, 1).c) == (1, 0)
    assert bounds(200, 0, 1).delta == 0


def test_composition():
    found = bounds(200, 20, 5 / 9, rumors=3)
    assert (found.delta, found.delta_summed) == pytest.approx((0.488, 0.6))


@pytest.mark.parametrize(("target", "rumors"), [(0.1, 1), (0.15, 1), (0.9, 1), (0.5, 4)])
def test_plan_finds_the_largest_s(target, rumors):
    found = plan(200, 20, target, rumors=rumors)
    assert found.delta <= target + 1e-12 < bounds(200, 20, found.s + 2e-6, rumors=rumors).delta


@pytest.mark.parametrize(("target", "rumors"), [(0.099, 1), (0.2, 3)])
def test_plan_refuses_what_no_s_reaches(target, rumors):
    with pytest.raises(SettingError, match=r"f/n = 0\.1"):
        plan(200, 20, target, rumors=rumors)


def test_intervals():
    assert clopper_pearson(0, 10) == pytest.approx((0, 1 - 0.025**0.1))
    assert clopper_pearson(5, 10) == pytest.approx((0.187086, 0.812914), abs=1e-6)
    assert mean_of(np.array([1.0, 3.0])).high == pytest.approx(2 + 12.7062, abs=1e-4)
    assert mean_of(np.array([1.0])).low is None
    with pytest.raises(ValueError, match="11 hits"):
        clopper_pearson(11, 10)
