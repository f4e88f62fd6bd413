"""The rules of docs/protocols.md, each at one node. All seeded; tolerances are in `agreement`."""

import random
from collections import Counter
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
import pytest

from node.protocols.kit import PLAIN, registry
from node.protocols.kit.base import NO_TIMER
from node.protocols.kit.driver import RECEIVE, START, Driver, Epoch, Links
from node.protocols.kit.settings import ProtocolSettings
from service_kit.errors import SettingError
from tests.model.agreement import mean_near, share_near

ME, OUTBOUND, INBOUND = 0, (1, 2, 3, 4), (5, 6, 7, 8, 9)
PEERS = OUTBOUND + INBOUND
DEPLOYED = [name for name, kind in registry.built_in().items() if kind.spreads_once]
STEMS = ["dandelion-line", "bip156", "monero"]
RUNS = 1500
# How each of those tells its peers once the stem has ended.
SPREADS = {"dandelion-line": "", "bip156": "announce", "monero": ""}


class Asked(NamedTuple):
    delays: dict  # by target
    marks: dict  # by target
    timer: float | None


class Node:
    def __init__(self, protocol, seed=0, epoch=0, route=(2,), links=(OUTBOUND, INBOUND), **parameters):
        self.kind, peers = registry.find(protocol), links[0] + links[1]
        self._driver = Driver(
            ProtocolSettings.of(self.kind, parameters),
            Links(ME, peers, peers, len(links[1])),
            random.Random(seed).random,
            {},
            Epoch(random.Random(epoch).getrandbits(62), route),
        )

    def start(self):
        return self._handle(START)

    def hear(self, sender, mark=None):
        return self._handle(RECEIVE, sender, getattr(self.kind, mark) if mark else PLAIN)

    def ring(self):
        return self._handle(0)

    def _handle(self, event, *message):
        actions = self._driver.handle(event, 0.0, *message)
        sends = [(to, mark, delay) for timer, to, mark, delay in actions if timer == NO_TIMER]
        timers = [delay for timer, _, _, delay in actions if timer != NO_TIMER]
        assert len({to for to, _, _ in sends}) == len(sends), "it told a peer twice"
        marks = {to: self.kind.outline.mark_names[mark] for to, mark, _ in sends}
        return Asked({to: delay for to, _, delay in sends}, marks, timers[-1] if timers else None)


def delays_of(protocol, **parameters):
    """[run, peer]"""
    asked = (Node(protocol, seed, **parameters).hear(99).delays for seed in range(RUNS))
    return np.array([[delays[peer] for peer in PEERS] for delays in asked])


def are_independent(one, other):
    return abs(np.corrcoef(one, other)[0, 1]) < 4.5 / sqrt(len(one))


def test_there_are_eight():
    assert set(DEPLOYED) == {"flood", "diffusion", "bitcoin", "gossipsub", "geth", *STEMS}


@pytest.mark.parametrize("protocol", DEPLOYED)
@pytest.mark.parametrize("sender", [2, 7])
def test_a_node_spreads_once_and_never_back(protocol, sender):
    node = Node(protocol, route=PEERS)
    assert set(node.hear(sender).delays) == set(PEERS) - {sender}
    assert node.hear(3) == ({}, {}, None)


def test_flood_waits_for_nothing():
    assert Node("flood").start().delays == dict.fromkeys(PEERS, 0)


@pytest.mark.parametrize("protocol", ["diffusion", "dandelion-line"])
def test_diffusion_gives_each_peer_an_exponential_delay_of_its_own(protocol):
    delays = delays_of(protocol)
    assert delays.mean() == mean_near(1, 1, delays.size)
    assert (delays > 2).mean() == share_near(np.exp(-2), delays.size)
    assert are_independent(delays[:, -1], delays[:, -2])


@pytest.mark.parametrize("protocol", ["bitcoin", "bip156"])
def test_bitcoin_shares_one_delay_among_its_inbound_peers(protocol):
    outbound, inbound = np.hsplit(delays_of(protocol), [len(OUTBOUND)])
    assert outbound.mean() == mean_near(2, 2, outbound.size)
    assert are_independent(outbound[:, 0], outbound[:, 1])
    assert (inbound == inbound[:, :1]).all() and inbound.mean() == mean_near(5, 5, RUNS)


@pytest.mark.parametrize("protocol", ["bitcoin", "bip156"])
def test_bitcoin_announces_and_sends_to_who_asks(protocol):
    node = Node(protocol)
    assert not node.hear(7, "ASK").marks
    assert node.hear(2).marks == dict.fromkeys(set(PEERS) - {2}, "announce")
    assert node.hear(7, "ASK") == ({7: 0}, {7: ""}, None)
    assert Node(protocol, announce=False).hear(2).marks == dict.fromkeys(set(PEERS) - {2}, "")


def test_bitcoin_asks_an_outbound_announcer_at_once_and_only_that_one():
    node = Node("bitcoin")
    assert node.hear(2, "ANNOUNCE") == ({2: 0}, {2: "ask"}, 60)
    assert node.hear(3, "ANNOUNCE") == node.hear(7, "ANNOUNCE") == ({}, {}, None)
    assert node.hear(2).timer == inf


def test_bitcoin_asks_an_inbound_announcer_after_two_seconds_unless_an_outbound_one_comes():
    waiting, overtaken = Node("bitcoin"), Node("bitcoin")
    assert waiting.hear(7, "ANNOUNCE") == ({}, {}, 2) and waiting.hear(8, "ANNOUNCE") == ({}, {}, None)
    assert waiting.ring() == ({7: 0}, {7: "ask"}, 60)
    overtaken.hear(7, "ANNOUNCE")
    assert overtaken.hear(2, "ANNOUNCE") == ({2: 0}, {2: "ask"}, 60)


def test_with_no_answer_bitcoin_asks_each_other_announcer_once_and_the_outbound_ones_first():
    seconds = set()
    for seed in range(20):
        node = Node("bitcoin", seed)
        for announcer in (1, 7, 3, 8, 4):
            node.hear(announcer, "ANNOUNCE")
        asked = [peer for _ in range(4) for peer in node.ring().marks]
        assert set(asked[:2]) == {3, 4} and set(asked[2:]) == {7, 8}
        assert node.ring() == ({}, {}, None) and node.hear(2, "ANNOUNCE").marks == {2: "ask"}
        seconds.add(asked[0])
    assert seconds == {3, 4}


def test_a_node_on_the_stem_asks_like_any_other():
    node = Node("bip156")
    assert list(node.start().marks.values()) == ["stem"]
    assert node.hear(2, "ANNOUNCE").marks == {2: "ask"}
    assert set(node.hear(2).marks.values()) == {"announce"}


def waits_on_shared_timers(traffic, count):
    """[transaction, peer]. They come at random, and each starts the timers that are idle, as in monerod."""
    rng, means = np.random.default_rng(1), np.repeat([2.5, 5], [len(OUTBOUND), len(INBOUND)])
    ends, waits = np.zeros(len(means)), []
    for now in np.cumsum(rng.exponential(1 / traffic, count)):
        ends = np.where(ends <= now, now + rng.poisson(4 * means) / 4, ends)
        waits.append(ends - now)
    return np.array(waits)


@pytest.mark.parametrize("traffic", [0.666, 10])
def test_other_traffic_shortens_moneros_waits_as_shared_timers_do(traffic):
    """The soonest of the inbound links shows that their timers tend to end together."""

    def figures(waits):
        return waits[:, 0], waits[:, -1], waits[:, 0] < 1, waits[:, -1] > 5, waits[:, len(OUTBOUND) :].min(1)

    exact = figures(waits_on_shared_timers(traffic / 2, 30_000))
    for ours, theirs in zip(figures(delays_of("monero", traffic=traffic, batch=2)), exact, strict=True):
        assert ours.mean() == mean_near(theirs.mean(), theirs.std(), RUNS, 5000)


def test_without_own_stem_a_node_that_ends_stems_spreads_its_own_rumor():
    spreads = [len(Node("monero", epoch=epoch, own_stem=False).start().marks) > 1 for epoch in range(60)]
    ends = [len(Node("monero", epoch=epoch).hear(5, "STEM").marks) > 1 for epoch in range(60)]
    assert spreads == ends and any(ends) and not all(ends)


def test_monero_waits_a_poisson_count_of_quarter_seconds_for_each_peer():
    for ticks, mean in zip(np.hsplit(4 * delays_of("monero"), [len(OUTBOUND)]), (10, 20), strict=True):
        assert (ticks == ticks.round()).all() and are_independent(ticks[:, 0], ticks[:, 1])
        assert ticks.mean() == mean_near(mean, sqrt(mean), ticks.size)
        assert ticks.var() == mean_near(mean, sqrt(mean + 2 * mean**2), ticks.size)


def test_a_poisson_count_is_right_where_its_chance_of_zero_rounds_to_nothing():
    ticks = [Node("monero", seed, embargo_tick=0.01).start().timer * 100 for seed in range(60)]
    assert np.mean(ticks) == mean_near(3900, sqrt(3900), 60)


@pytest.mark.parametrize("protocol", STEMS)
def test_a_source_always_begins_a_stem(protocol):
    assert list(Node(protocol, stem_end=1).start().marks.values()) == ["stem"]


@pytest.mark.parametrize("protocol", ["dandelion-line", "bip156"])
def test_each_receiver_of_a_stem_ends_it_by_a_new_draw(protocol):
    ends = [len(Node(protocol, seed).hear(5, "STEM").marks) > 1 for seed in range(RUNS)]
    assert np.mean(ends) == share_near(0.1, RUNS)


def test_a_monero_node_ends_all_stems_of_an_epoch_or_none():
    def ends(epoch, seed):
        return len(Node("monero", seed, epoch).hear(INBOUND[seed], "STEM").marks) > 1

    found = np.array([[ends(epoch, seed) for seed in range(2)] for epoch in range(RUNS)])
    assert (found[:, 0] == found[:, 1]).all() and found.mean() == share_near(0.2, RUNS)


@pytest.mark.parametrize(("protocol", "left_out"), [("dandelion-line", ()), ("bip156", ()), ("monero", (5,))])
def test_whom_the_node_that_ends_a_stem_tells(protocol, left_out):
    told = Node(protocol, stem_end=1).hear(5, "STEM").marks
    assert told == dict.fromkeys(set(PEERS) - set(left_out), SPREADS[protocol])


@pytest.mark.parametrize("protocol", STEMS)
def test_a_stem_that_returns_ends_there(protocol):
    node = Node(protocol, stem_end=0, tells_sender=True)
    assert list(node.hear(5, "STEM").marks.values()) == ["stem"]
    again = node.hear(6, "STEM")
    assert again.marks == dict.fromkeys(PEERS, SPREADS[protocol]) and again.timer == inf


@pytest.mark.parametrize(
    ("protocol", "least", "mean", "sd"), [("bip156", 10, 30, 20), ("monero", 0, 39, 6.3)]
)
def test_how_long_an_embargo_lasts(protocol, least, mean, sd):
    embargoes = [Node(protocol, seed).start().timer for seed in range(RUNS)]
    assert min(embargoes) >= least and np.mean(embargoes) == mean_near(mean, sd, RUNS)
    assert np.std(embargoes) == pytest.approx(sd, rel=0.2)


@pytest.mark.parametrize("protocol", STEMS)
def test_an_embargo_spreads_the_rumor_unless_it_has_come_back(protocol):
    waiting, answered = Node(protocol), Node(protocol)
    assert waiting.start().timer < inf and waiting.ring().marks == dict.fromkeys(PEERS, SPREADS[protocol])
    assert answered.start().timer < inf and answered.hear(3).timer == inf
    assert Node(protocol, embargo=False).start().timer is None


def test_a_stem_follows_the_cycle_even_where_there_is_no_link():
    assert Node("dandelion-line", route=(77,)).start().marks == {77: "stem"}


def pins(protocol, epoch, seed=0, links=(OUTBOUND, INBOUND), **parameters):
    """The relay of each sender, of which the node itself is the first."""
    found = {}
    for sender in (ME, *(links[1] or links[0])):
        node = Node(protocol, seed, epoch, links=links, stem_end=0, **parameters)
        (found[sender],) = (node.start() if sender == ME else node.hear(sender, "STEM")).marks
    return found


@pytest.mark.parametrize("protocol", ["bip156", "monero"])
@pytest.mark.parametrize(("relays", "loads"), [(1, [6]), (2, [3, 3]), (9, [1, 1, 2, 2])])
def test_senders_are_pinned_evenly_to_outbound_relays_for_an_epoch(protocol, relays, loads):
    for epoch in range(20):
        pinned = pins(protocol, epoch, relays=relays)
        assert pinned == pins(protocol, epoch, seed=1, relays=relays)
        assert set(pinned.values()) <= set(OUTBOUND) and sorted(Counter(pinned.values()).values()) == loads


def test_pins_are_uniform_over_the_epochs():
    drawn = [pins("bip156", epoch) for epoch in range(500)]
    for relay in OUTBOUND:
        assert np.mean([each[ME] == relay for each in drawn]) == share_near(1 / 4, 500)
    # Two of the five other senders share the node's relay.
    assert np.mean([each[ME] == each[5] for each in drawn]) == share_near(2 / 5, 500)


def test_links_with_no_direction_are_pinned_too():
    assert sorted(Counter(pins("bip156", 3, links=(PEERS, ())).values()).values()) == [5, 5]


def test_a_node_with_no_outbound_peer_spreads_its_own_rumor():
    assert Node("monero", links=((), INBOUND)).start().marks == dict.fromkeys(INBOUND, "")


def test_gossipsub_publishes_to_its_mesh_or_to_all():
    assert Node("gossipsub", route=(2, 7)).start().delays == {2: 0, 7: 0}
    assert set(Node("gossipsub", route=(2, 7), flood_publish=True).start().delays) == set(PEERS)
    assert set(Node("gossipsub", route=(2, 7), flood_publish=True).hear(2).delays) == {7}


@pytest.mark.parametrize(("peers", "told"), [(5, 3), (12, 6), (42, 10)])
def test_three_heartbeats_announce_outside_the_mesh(peers, told):
    firsts, counts = [], Counter()
    for seed in range(200):
        node = Node("gossipsub", seed, route=(1, 2), links=(tuple(range(1, peers + 1)), ()))
        firsts.append(node.start().timer)
        beats = [node.ring() for _ in range(3)]
        assert [beat.timer for beat in beats] == [1, 1, None]
        assert all(list(beat.marks.values()) == ["ihave"] * told for beat in beats)
        counts.update(peer for beat in beats for peer in beat.marks)
    assert max(firsts) < 1 and np.mean(firsts) == mean_near(0.5, 0.29, 200)
    assert set(counts) == set(range(3, peers + 1))
    assert all(count / 600 == share_near(told / (peers - 2), 600) for count in counts.values())


def test_a_gossipsub_node_asks_for_what_it_lacks_and_answers_who_asks():
    node = Node("gossipsub")
    assert node.hear(5, "IHAVE").marks == {5: "iwant"}
    node.hear(5)
    assert not node.hear(6, "IHAVE").marks and node.hear(7, "IWANT").marks == {7: ""}


def test_a_mesh_whose_limits_contradict_each_other_is_refused():
    with pytest.raises(SettingError, match="low ≤ size ≤ high"):
        Node("gossipsub", mesh_size=3)


@pytest.mark.parametrize(("peers", "direct"), [(1, 1), (9, 3), (10, 4), (50, 8)])
def test_geth_sends_to_the_root_of_its_peers_and_announces_to_the_others_at_once(peers, direct):
    def start(seed, epoch):
        return Node("geth", seed, epoch, links=(tuple(range(1, peers + 1)), ())).start()

    asked = start(0, 0)
    assert Counter(asked.marks.values()) == Counter({"": direct, "announce": peers - direct})
    assert not any(asked.delays.values()) and start(1, 0) == asked
    picked = [start(0, epoch).marks[peers] == "" for epoch in range(300)]
    assert np.mean(picked) == share_near(direct / peers, 300)


def test_a_geth_node_asks_the_first_announcer_unless_the_rumor_comes_in_time():
    lacking, served = Node("geth"), Node("geth")
    assert lacking.hear(5, "ANNOUNCE") == ({}, {}, 0.5) and lacking.hear(6, "ANNOUNCE").timer is None
    assert lacking.ring().marks == {5: "ask"}
    served.hear(5, "ANNOUNCE")
    served.hear(6)
    assert not served.ring().marks and served.hear(7, "ASK").marks == {7: ""}
