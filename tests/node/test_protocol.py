"""The handlers of the pushing protocols, rule by rule. tests/model holds them against the reference.

The statistical test is seeded and allows 4 standard errors.
"""

from random import Random
from statistics import fmean

from node.protocols.dandelion import Dandelion
from node.protocols.delayed_start import DelayedStart
from node.protocols.kit import ANY_NODE, PLAIN
from node.protocols.kit.base import NO_TIMER
from node.protocols.kit.driver import RECEIVE, START, WAKE, Driver, Links
from node.protocols.kit.settings import ProtocolSettings
from node.protocols.muting import Muting
from tests.support.memory import spread
from tests.support.statistics import mean_agrees

ONE_SEND = [(NO_TIMER, ANY_NODE, PLAIN, 0.0)]


def driver(s):
    links = Links(0, range(1, 5), range(5))
    return Driver(ProtocolSettings.of(Muting, {"s": s}), links, Random(0).random, {})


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
        messages = spread(12, ProtocolSettings.of(Dandelion, {"stem_end": 0.25}), rng).messages
        stem = [(sender, receiver) for sender, receiver, mark in messages if mark == Dandelion.STEM]
        assert [mark for _, _, mark in messages[: len(stem)]] == [Dandelion.STEM] * len(stem)
        assert [sender for sender, _ in stem] == [0] + [receiver for _, receiver in stem[:-1]]
        lengths.append(len(stem))
    assert mean_agrees(lengths, 4, 4), fmean(lengths)
