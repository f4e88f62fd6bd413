"""Algorithm 1's state machine, rule by rule, and against an independent implementation.

The statistical tests are seeded and allow 4 standard errors.
"""

from math import sqrt
from random import Random
from statistics import fmean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from node.protocol import Muting, State
from node.variants import Dandelion, DelayedStart

from tests.support.memory import spread
from tests.support.statistics import mean_agrees, share_agrees

# n=200, 50,000 runs: s -> mean and standard deviation of messages, and of time.
SPREAD = {
    0: (1172.797, 253.623, 1172.516, 256.193),
    0.1: (1175.825, 254.897, 93.988, 19.921),
    0.5: (1175.507, 255.667, 22.101, 3.715),
    1: (1175.095, 255.889, 11.747, 1.851),
}
# n=200, f=20, a million runs: s -> precision with 180, 10 and 2 suspects.
MAP = {
    0: (0.1048, 0.1897, 0.5503),
    0.1: (0.1136, 0.1989, 0.5545),
    0.5: (0.1615, 0.2579, 0.589),
    1: (0.2586, 0.4594, 0.7205),
}


def machine(s, budget=10**6, seed=0, rate=1.0):
    return Muting(range(5), s, rate, budget, Random(seed))


def first_suspect_is_source(s, suspects, rng, kind=Muting):
    """Node 0 is the source, the suspects are the lowest ids, and ids from 180 on are curious."""

    def heard(sender, receiver):
        return sender < suspects and receiver >= 180

    sender, receiver, _ = spread(200, s, rng, until=heard, machine=kind).messages[-1]
    return sender == 0 if heard(sender, receiver) else rng.randrange(suspects) == 0


def test_the_source_is_a_node_that_has_just_received():
    source, relay = machine(0.5), machine(0.5)
    source.start(3.0)
    relay.receive(3.0)
    assert source.wake_at == relay.wake_at > 3.0
    assert source.wake() == relay.wake()


def test_a_node_that_mutes_still_sends_and_any_receipt_activates_it_again():
    node = machine(0)
    assert node.state is State.UNINFORMED
    node.receive(0.0)
    assert node.wake() in range(5)
    assert node.state is State.MUTED
    node.receive(9.0)
    assert node.state is State.ACTIVE


def test_waits_are_exponential_and_targets_are_uniform_over_all_nodes():
    node, waits, targets = machine(1, rate=4.0), [], []
    node.receive(0.0)
    for _ in range(20_000):
        due = node.wake_at
        targets.append(node.wake())
        waits.append(node.wake_at - due)
    assert mean_agrees(waits, 0.25, 4)
    assert share_agrees([wait > 0.25 for wait in waits], 0.367879, 4)
    assert all(share_agrees([target == node for target in targets], 0.2, 4) for node in range(5))


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(0, 1), st.integers(0, 8), st.integers(), st.lists(st.booleans(), max_size=60))
def test_under_any_events_there_is_one_timer_and_the_budget_holds(s, budget, seed, receipts):
    node, now, sent = machine(s, budget, seed), 0.0, 0
    for is_receipt in receipts:
        timer = node.wake_at
        if is_receipt:
            node.receive(now)
            assert node.wake_at == timer or timer is None
            assert (node.state is State.ACTIVE) == (sent < budget)
        elif timer is not None:
            assert timer >= now
            now, sent = timer, sent + 1
            node.wake()
    assert sent <= budget


@pytest.mark.parametrize("s", SPREAD)
def test_messages_and_time_match_the_reference(s):
    rng = Random(1)
    runs = [spread(200, s, rng) for _ in range(1000)]
    messages, messages_sd, time, time_sd = SPREAD[s]
    assert mean_agrees([len(run.messages) for run in runs], messages, 4, messages_sd / sqrt(50_000))
    assert mean_agrees([run.time for run in runs], time, 4, time_sd / sqrt(50_000))


@pytest.mark.parametrize("s", MAP)
@pytest.mark.parametrize(("column", "suspects", "runs"), [(0, 180, 20_000), (1, 10, 5000), (2, 2, 2000)])
def test_map_precision_matches_the_reference(s, column, suspects, runs):
    rng = Random(2)
    hits = [first_suspect_is_source(s, suspects, rng) for _ in range(runs)]
    assert share_agrees(hits, MAP[s][column], 4, expected_runs=10**6)


def test_the_reference_tells_a_source_that_stays_active_from_algorithm_1():
    class NeverMutingSource(Muting):
        def start(self, now):
            self.s = 1
            super().start(now)

    rng = Random(2)
    hits = [first_suspect_is_source(0.1, 180, rng, NeverMutingSource) for _ in range(2000)]
    assert not share_agrees(hits, MAP[0.1][0], 4)


def test_a_delayed_start_source_is_silent_until_it_hears_the_rumor_again():
    rng = Random(3)
    for _ in range(200):
        first, *rest = spread(30, 1, rng, machine=DelayedStart).messages
        hears_it = next((k for k, (_, to, _) in enumerate([first, *rest]) if to == 0), len(rest))
        assert first[0] == 0
        assert all(sender != 0 for sender, _, _ in rest[:hears_it])


def test_a_dandelion_stem_is_one_walk_of_geometric_length():
    rng, lengths = Random(4), []
    for _ in range(2000):
        messages = spread(30, 0.25, rng, machine=Dandelion).messages
        stem = [(sender, receiver) for sender, receiver, marked in messages if marked]
        assert [marked for _, _, marked in messages[: len(stem)]] == [True] * len(stem)
        assert [sender for sender, _ in stem] == [0] + [receiver for _, receiver in stem[:-1]]
        lengths.append(len(stem))
    assert mean_agrees(lengths, 4, 4), fmean(lengths)
