"""Algorithm 1's handlers, rule by rule, and against an independent implementation.

The statistical tests are seeded and allow 4 standard errors.
"""

from math import sqrt
from random import Random
from statistics import fmean

import pytest

from node.protocols.dandelion import Dandelion
from node.protocols.delayed_start import DelayedStart
from node.protocols.kit import ANY_NODE, PLAIN
from node.protocols.kit.base import NO_TIMER
from node.protocols.kit.driver import RECEIVE, START, WAKE, Driver, Links
from node.protocols.kit.settings import ProtocolSettings
from node.protocols.muting import Muting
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
ONE_SEND = [(NO_TIMER, ANY_NODE, PLAIN, 0.0)]


def driver(s):
    links = Links(0, range(1, 5), range(5))
    return Driver(ProtocolSettings.of(Muting, {"s": s}), links, Random(0).random, {})


def first_suspect_is_source(s, suspects, rng, kind=Muting):
    """Node 0 is the source, the suspects are the lowest ids, and ids from 180 on are curious."""

    def heard(sender, receiver):
        return sender < suspects and receiver >= 180

    sender, receiver, _ = spread(200, ProtocolSettings.of(kind, {"s": s}), rng, until=heard).messages[-1]
    return sender == 0 if heard(sender, receiver) else rng.randrange(suspects) == 0


def test_the_source_is_a_node_that_has_just_received():
    source, relay = driver(0.5), driver(0.5)
    assert source.handle(START, 3.0) == relay.handle(RECEIVE, 3.0, 1) == []
    assert source.informed and source.active and relay.informed and relay.active
    assert source.handle(WAKE, 4.0) == relay.handle(WAKE, 4.0) == ONE_SEND
    assert source.active == relay.active


def test_a_node_that_mutes_still_sends_and_any_receipt_activates_it_again():
    node = driver(0)
    assert not node.informed and not node.active
    node.handle(RECEIVE, 0.0, 1)
    assert node.handle(WAKE, 1.0) == ONE_SEND
    assert node.informed and not node.active
    node.handle(RECEIVE, 9.0, 1)
    assert node.active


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
        def start(self):
            self.s = 1
            super().start()

    rng = Random(2)
    hits = [first_suspect_is_source(0.1, 180, rng, NeverMutingSource) for _ in range(2000)]
    assert not share_agrees(hits, MAP[0.1][0], 4)


def test_a_delayed_start_source_is_silent_until_it_hears_the_rumor_again():
    rng = Random(3)
    for _ in range(200):
        first, *rest = spread(30, ProtocolSettings.of(DelayedStart), rng).messages
        hears_it = next((k for k, (_, to, _) in enumerate([first, *rest]) if to == 0), len(rest))
        assert first[0] == 0
        assert all(sender != 0 for sender, _, _ in rest[:hears_it])


def test_a_dandelion_stem_is_one_walk_of_geometric_length():
    rng, lengths = Random(4), []
    for _ in range(2000):
        messages = spread(30, ProtocolSettings.of(Dandelion, {"stem_end": 0.25}), rng).messages
        stem = [(sender, receiver) for sender, receiver, mark in messages if mark == Dandelion.STEM]
        assert [mark for _, _, mark in messages[: len(stem)]] == [Dandelion.STEM] * len(stem)
        assert [sender for sender, _ in stem] == [0] + [receiver for _, receiver in stem[:-1]]
        lengths.append(len(stem))
    assert mean_agrees(lengths, 4, 4), fmean(lengths)
