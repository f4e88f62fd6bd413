"""What the live host adds to Algorithm 1: the clock, the targets and the budget. Time is played by the test.

The statistical test is seeded and allows 4 standard errors.
"""

from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from types import SimpleNamespace
from unittest.mock import patch

from hypothesis import given, settings
from hypothesis import strategies as st

from node import limits, live_rumor, wire
from node.named_protocol import NamedProtocol
from node.network_view import View
from tests.support.statistics import mean_agrees, share_agrees

NODES = 5


@dataclass(eq=False)
class Timer:
    due: float
    call: tuple
    running: list

    def cancel(self):
        self.running.remove(self)


class LoneNode:
    """Node 0's part in one rumor. Its messages to other nodes go nowhere."""

    def __init__(self, s, budget, seed, rate, protocol):
        self.now, self.timers, self.targets, self.requested = 0.0, [], [], []
        fields = {"s": s, "protocol": protocol, "rate": rate, "budget": max(budget, 1), "seed": str(seed)}
        rumor = wire.Rumor(id="0" * 32, payload="", **fields)
        self._body = rumor.encode()
        view = View.of(0, dict.fromkeys(range(NODES), ""))
        no_tasks = SimpleNamespace(start=lambda carrying: carrying.close())
        self.live = live_rumor.LiveRumor(self._body, view, None, no_tasks, self._note, swallow=budget == 0)

    def receive(self, sender=1, mark=""):
        self.live.receive(wire.Envelope(sender, wire.new_nonce(), mark), self._body)

    def wake(self, late=0.0):
        """Rings the one timer, and returns when it was due."""
        (timer,) = self.timers
        timer.cancel()
        self.now = timer.due + late
        callback, *arguments = timer.call
        callback(*arguments)
        return timer.due

    def call_later(self, wait, *call):
        self.timers.append(Timer(self.now + wait, call, self.timers))
        return self.timers[-1]

    def _note(self, kind, peer, _envelope, _lag):
        if kind == "send":
            self.targets.append(peer)
        elif kind == "request":
            self.requested.append(peer)


@contextmanager
def lone_node(s, budget=limits.MAX_BUDGET, seed=0, rate=1.0, protocol=None):
    node = LoneNode(s, budget, seed, rate, protocol)
    time = SimpleNamespace(monotonic=lambda: node.now)
    asyncio = SimpleNamespace(get_running_loop=lambda: node)
    with patch.multiple(live_rumor, time=time, asyncio=asyncio):
        yield node


def first_step(begin):
    with lone_node(0.5) as node:
        node.now = 3.0
        begin(node)
        assert node.targets == []
        return node.wake(), node.targets, node.live.active


def test_the_source_wakes_and_sends_like_a_node_that_has_just_received():
    source, relay = first_step(lambda node: node.live.start()), first_step(LoneNode.receive)
    assert source == relay
    due, targets, _ = source
    assert due > 3.0 and len(targets) == 1


def test_waits_are_exponential_even_if_timers_are_late_and_targets_are_uniform_over_all_nodes():
    with lone_node(1, rate=4.0) as node:
        node.receive()
        wake_ups = [node.wake(late=0.1) for _ in range(20_000)]
    waits = [later - earlier for earlier, later in pairwise(wake_ups)]
    assert mean_agrees(waits, 0.25, 4)
    assert share_agrees([wait > 0.25 for wait in waits], 0.367879, 4)
    assert len(node.targets) == len(wake_ups)
    for each in range(NODES):
        assert share_agrees([target == each for target in node.targets], 1 / NODES, 4)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(0, 1), st.integers(0, 8), st.integers(), st.lists(st.booleans(), max_size=60))
def test_under_any_events_there_is_one_timer_and_the_budget_holds(s, budget, seed, receipts):
    with lone_node(s, budget, seed) as node:
        for is_receipt in receipts:
            before, sent = list(node.timers), len(node.targets)
            if is_receipt:
                node.receive()
                assert node.timers == before or not before
                assert node.live.active == (sent < budget)
            elif before:
                assert before[0].due >= node.now
                node.wake()
                assert len(node.targets) == sent + 1
            assert len(node.timers) == node.live.active
    assert len(node.targets) <= budget


def test_an_announcement_that_waits_is_dropped_once_its_target_has_announced():
    with lone_node(None, protocol=NamedProtocol(name="bitcoin")) as node:
        node.live.start()
        node.receive(3, "announce")
        for timer in list(node.timers):
            callback, *arguments = timer.call
            callback(*arguments)
        assert sorted(node.requested) == [1, 2, 4] and not node.targets
