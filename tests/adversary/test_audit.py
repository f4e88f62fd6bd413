"""The audit finds what leaks, and no more. All seeded."""

import math
from random import Random

import numpy as np
import pytest

from adversary.attacks import Observation
from adversary.audit import audit, measure_leak
from adversary.observations import read_clues
from gossip_model.bounds import delta_bound
from gossip_model.clues import Clues, ReadLimit
from gossip_model.scenario import Scenario
from gossip_model.topology import load_graph
from service_kit.errors import SettingError
from tests.support.memory import spread


@pytest.mark.parametrize("s", [0, 0.1, 0.5])
def test_the_audit_comes_close_to_the_bound(s):
    """With a twentieth of the documented million runs, the intervals cost up to 0.012."""
    found = audit(Scenario(200, 20, s), 50_000, seed=1)
    assert 0.9 * found.delta_bound - 0.012 <= found.delta_lower <= found.delta_bound
    assert found.refuted is False


def test_delayed_start_audits_near_f_over_n():
    found = audit(Scenario(200, 100, protocol="delayed-start"), 30_000, seed=2)
    assert found.delta_bound == 0.5
    assert 0.47 < found.delta_lower <= 0.5


@pytest.mark.parametrize(("nodes", "curious", "q"), [(200, 60, 0.1), (200, 100, 0.9)])
def test_dandelion_audits_near_f_over_n(nodes, curious, q):
    """The intervals cost up to 0.04."""
    found = audit(Scenario(nodes, curious, protocol="dandelion", stem_end=q), 10_000, seed=2)
    assert found.delta_bound - 0.04 < found.delta_lower <= found.delta_bound == curious / nodes
    assert not found.warnings


def test_a_bound_that_the_stop_breaks_comes_with_a_warning():
    """This audit's events do not find that leak, so the warning cannot wait for a refutation."""
    found = audit(Scenario(7, 3, 0), 2000, epsilon=1.3863, seed=2)
    assert (found.delta_bound, found.refuted) == (0, False)
    assert "stop" in found.warnings[0]


def test_at_a_large_epsilon_only_the_timing_observer_still_learns():
    plain, timing = (
        audit(Scenario(50, 5, 0, observer=observer), 50_000, epsilon=2, seed=3)
        for observer in ("curious", "timing")
    )
    assert (plain.delta_lower, plain.delta_bound) == (0, 0)
    assert 0.09 < timing.delta_lower <= timing.delta_bound == 0.1


@pytest.mark.parametrize("counts_hops", [True, False])
def test_a_hop_count_is_caught(counts_hops):
    """A plain loop at s=0, where δ is 0 at this ε. With one token, hop k is message k."""
    nodes, curious, pair = 20, 4, (18, 19)
    epsilon, rng = math.log(curious + 1), Random(4)

    def sample(source, runs, _purpose):
        for _ in range(runs):
            run = spread(nodes, 0, rng, source=source, until=lambda by, to: by in pair and to < curious)
            seen = [
                Observation(sender, receiver, index=hops if counts_hops else None)
                for hops, (sender, receiver, _) in enumerate(run.messages)
                if receiver < curious
            ]
            yield read_clues([seen], pair, ReadLimit(1))

    leak = measure_leak(sample, pair, 1500, epsilon)
    assert delta_bound(nodes, curious, 0, epsilon) == pytest.approx(0)
    assert leak.delta_lower > 0.13 if counts_hops else leak.delta_lower == 0


def test_choosing_among_many_events_finds_no_leak_where_there_is_none():
    """Measured on the runs that chose it, the best of these events would show about 0.3."""
    rng = np.random.default_rng(5)

    def noise(_source, runs, _purpose):
        yield Clues(rng.integers(8, size=(runs, 1, 1, 4)) * [9, 1, 1, 1], np.zeros((runs, 1), dtype=bool))

    assert [measure_leak(noise, (0, 1), 3000).delta_lower for _ in range(10)] == [0] * 10


def test_stopping_once_all_are_informed_leaks_more_than_the_theorem_allows():
    """The proofs leave the stop out. A plain loop shows the same leak as the simulator."""
    assert audit(Scenario(5, 1, 0), 100_000, seed=6).refuted
    rng = Random(6)

    def sample(source, runs, _purpose):
        first = np.full((runs, 1, 1, 4), -1)
        for clue in first:
            messages = spread(5, 0, rng, source=source, until=lambda by, to: by > 2 and to == 0).messages
            by, to, _ = messages[-1]
            clue[0, 0, 0] = by if by > 2 and to == 0 else -1
        yield Clues(first, np.zeros((runs, 1), dtype=bool))

    assert measure_leak(sample, (3, 4), 60_000).delta_lower > delta_bound(5, 1, 0)


@pytest.mark.parametrize(
    "variant",
    [
        {"protocol": "dandelion", "observer": "outgoing"},
        {"protocol": "pull"},
        {"observer": "eavesdropper"},
        {"observer": "timing"},
        {"sync": True},
        {"crash": 1},
        {"loss": 0.1, "retries": False},
        {"stop": "budget", "budget": 9},
        {"graph": load_graph("ring", 20), "placed": (0, 2, 9, 10)},
    ],
    ids=lambda variant: next(iter(variant)),
)
def test_every_variant_is_audited_and_gets_no_bound_that_was_not_proven(variant):
    found = audit(Scenario(20, 4, 0.5, **variant), 3000, seed=7)
    assert found.delta_lower > 0.1
    assert (found.delta_bound, found.refuted) == (None, None)


def test_on_a_graph_the_most_exposed_source_is_audited():
    found = audit(Scenario(20, 2, graph=load_graph("ring", 20), placed=(0, 2)), 3000, seed=8)
    assert set(found.sources) == {1, 11}
    assert found.delta_lower > 0.99


@pytest.mark.parametrize("sources", [(5, 5), (0, 5), (5, 20)])
def test_sources_are_two_honest_nodes(sources):
    with pytest.raises(SettingError, match="sources"):
        audit(Scenario(20, 4), 10, sources=sources)
