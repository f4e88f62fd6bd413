"""What a clock costs Algorithm 1, against exact values at s=0 that docs/paper.md derives. All seeded."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from adversary import audit as auditing
from adversary.audit import audit
from gossip_model.bounds import optimal_delta
from gossip_model.clues import ReadLimit
from gossip_model.guarantees import bounds
from gossip_model.simulator.trials import Trials
from rumorlab.lab import Scenario
from service_kit.errors import SettingError

NODES, CURIOUS = 40, 8
BETA = CURIOUS / NODES


def delta_with_known_start(nodes, curious, epsilon):
    beta = curious / nodes

    def excess(time):
        relayed = math.expm1((1 - beta) * time) / (nodes - curious)
        return beta * math.exp(-time) * max(0, 1 - math.expm1(epsilon) * relayed)

    return quad(excess, 0, 30, limit=200)[0]


@pytest.mark.parametrize("epsilon", [0, math.log(1 + CURIOUS)])
def test_a_known_start_costs_the_exact_delta_and_timestamps_cost_nothing(epsilon):
    """At this ε the paper's δ is 0. The intervals cost up to 0.025."""
    timestamps, known = (
        audit(Scenario(NODES, CURIOUS, 0, observer=observer), 30_000, epsilon=epsilon, seed=1)
        for observer in ("timestamps", "known-start")
    )
    exact, by_order = delta_with_known_start(NODES, CURIOUS, epsilon), optimal_delta(NODES, CURIOUS, epsilon)
    assert exact - 0.025 < known.delta_lower <= exact
    assert by_order - 0.025 < timestamps.delta_lower <= by_order + 1e-12
    assert {(found.delta_bound, found.refuted) for found in (timestamps, known)} == {(None, None)}


def test_with_latency_an_early_message_proves_its_source():
    """No other node can send within the first hop's latency, so this δ is left at any ε."""
    scenario = Scenario(NODES, CURIOUS, 0, observer="known-start", latency="fixed:0.1", rate=10)
    found = audit(scenario, 30_000, epsilon=6, seed=1)
    assert found.event_shares[1] < 1e-4 and found.delta_estimate == pytest.approx(
        BETA * (1 - 1 / math.e), abs=0.03
    )


def test_a_first_receipt_within_one_period_is_mostly_the_sources():
    """Within 4 standard errors of the exact 0.718. By order alone it is 0.25."""
    settings, beta = Scenario(12, 2, 0, observer="known-start").settings, 2 / 12
    early = []
    for batch in Trials(settings, 20_000, 1).study(ReadLimit(1), True, lambda batch: batch, 4096):
        first = batch.excerpts.log[batch.excerpts.ends[:, 0] - 1]
        early += (first["sender"] == batch.sources)[first["time"] < 1].tolist()
    direct = beta * (1 - 1 / math.e) / -math.expm1(-beta)
    assert np.mean(early) == pytest.approx(direct + (1 - direct) / 10, abs=0.033)


def test_choosing_among_ways_of_sorting_finds_no_leak_where_there_is_none():
    rng = np.random.default_rng(1)

    def noise(_source, runs, _purpose):
        yield rng.integers([2, 50, 10**6], size=(runs, 3))

    assert [auditing._leak_in(noise, (0, 1), 2000, 0.0, 0.99).delta_lower for _ in range(5)] == [0] * 5


def test_of_several_graphs_the_worst_is_audited():
    scenario = Scenario(30, 3, 0, graph="regular:4", observer="timestamps", graphs=3)
    found = audit(scenario, 6000, seed=1)
    each = [audit(draw, 6000, seed=1) for draw in scenario.draws()]
    assert found.delta_lower == max(one.delta_lower for one in each) > min(one.delta_lower for one in each)
    assert found.fingerprint == each[found.draw].fingerprint and each[0].draw is None
    with pytest.raises(SettingError, match="several graphs"):
        audit(scenario, 100, sources=found.sources)


@pytest.mark.parametrize("protocol", ["flood", "monero"])
def test_a_deployed_protocol_is_audited_with_its_times(protocol):
    scenario = Scenario(
        60, 6, protocol=protocol, graph="outbound:4", latency="regions", observer="known-start"
    )
    assert audit(scenario, 2000, seed=1).delta_lower > 0.5


def test_the_papers_bounds_are_refused_for_a_clock():
    with pytest.raises(SettingError, match="no clock"):
        bounds(Scenario(20, 2, observer="timestamps"))
