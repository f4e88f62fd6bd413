"""Drives a protocol's handlers in memory, on the complete graph, with messages that arrive at once.

It shares no code with the live host or the simulator's engine, so that it can check both.
"""

import heapq
from collections import Counter, deque
from dataclasses import dataclass, field
from functools import cache

from node.protocols.kit import ANY_NODE, ANY_PEER, PLAIN
from node.protocols.kit.base import NO_TIMER
from node.protocols.kit.driver import RECEIVE, START, WAKE, Driver, Links
from node.protocols.kit.settings import ProtocolSettings
from orchestrator.rumors.trace import Event


@dataclass
class Run:
    messages: list = field(default_factory=list)  # (sender, receiver, mark) of those with the rumor, in order
    informed: set = field(default_factory=set)
    time: float = 0.0


@cache
def _links(nodes):
    return [Links(me, (*range(me + 1, nodes), *range(me)), range(nodes)) for me in range(nodes)]


def spread(nodes, protocol, rng, *, source=0, budget=10**9, until=None, stop_when_informed=True):
    """One rumor at rate 1. `until(sender, receiver)` can end it early.

    `protocol` is a ProtocolSettings with no timers or delays.
    A number stands for Algorithm 1 at that s, written out.
    """
    if not isinstance(protocol, ProtocolSettings):
        return _algorithm_1(nodes, protocol, rng, source, budget, until, stop_when_informed)
    marks, always_awake, links = protocol.kind.outline.marks, protocol.kind.always_awake, _links(nodes)
    run, drivers, sent = Run(informed={source}), {}, Counter()
    under_way, wake_ups, waiting = deque(), [], set()

    def keep_clock(node):
        if node not in waiting:
            waiting.add(node)
            heapq.heappush(wake_ups, (run.time + rng.expovariate(1.0), node))

    def target_of(node, to):
        if to == ANY_NODE:
            return rng.randrange(nodes)
        return rng.choice(links[node].peers) if to == ANY_PEER else to

    def handle(node, event, sender=-1, mark=PLAIN):
        if node not in drivers:
            drivers[node] = Driver(protocol, links[node], rng.random, {})
        driver = drivers[node]
        for timer, to, sent_mark, delay in driver.handle(event, run.time, sender, mark):
            assert timer == NO_TIMER and not delay, "this loop has no timers and no delays"
            if marks[sent_mark].carries_rumor:
                if sent[node] == budget:
                    continue
                sent[node] += 1
            under_way.append((node, target_of(node, to), sent_mark))
        driver.active &= sent[node] < budget
        if driver.active or always_awake:
            keep_clock(node)

    handle(source, START)
    if always_awake:
        for node in range(nodes):
            keep_clock(node)
    while (under_way or wake_ups) and not (stop_when_informed and len(run.informed) == nodes):
        if not under_way:
            due, node = heapq.heappop(wake_ups)
            waiting.remove(node)
            if always_awake or drivers[node].active:
                run.time = due
                handle(node, WAKE)
            continue
        sender, receiver, mark = message = under_way.popleft()
        handle(receiver, RECEIVE, sender, mark)
        if marks[mark].carries_rumor:
            run.informed.add(receiver)
            run.messages.append(message)
            if until and until(sender, receiver):
                break
    return run


def _algorithm_1(nodes, s, rng, source, budget, until, stop_when_informed):
    run, active, left = Run(informed={source}), [source], [budget] * nodes
    while active and not (stop_when_informed and len(run.informed) == nodes):
        run.time += rng.expovariate(len(active))
        sender, receiver = rng.choice(active), rng.randrange(nodes)
        left[sender] -= 1
        if rng.random() >= s or not left[sender]:
            active.remove(sender)
        if left[receiver] and receiver not in active:
            active.append(receiver)
        run.informed.add(receiver)
        run.messages.append((sender, receiver, PLAIN))
        if until and until(sender, receiver):
            break
    return run


def events_of(run):
    """Its receipts, as a live trace has them."""
    return [
        Event(time=float(number), kind="receive", node=receiver, peer=sender, message="", active=True)
        for number, (sender, receiver, _) in enumerate(run.messages)
    ]
