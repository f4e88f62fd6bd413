"""Drives the node's state machine in memory, with messages that arrive at once."""

import heapq
from dataclasses import dataclass, field

from node.protocol import Muting

from orchestrator.rumors.trace import Event


@dataclass
class Run:
    messages: list = field(default_factory=list)  # (sender, receiver, stem), in the order sent
    informed: set = field(default_factory=set)
    time: float = 0.0


def spread(nodes, s, rng, *, source=0, budget=10**9, until=None, stop_when_informed=True, machine=Muting):
    """One rumor at rate 1. `until(sender, receiver)` can end it early.

    For a `machine` of Dandelion, `s` is the chance that the stem ends.
    """
    targets = range(nodes)
    machines = {source: machine(targets, s, 1.0, budget, rng)}
    machines[source].start(0.0)
    timers = [(machines[source].wake_at, source)]
    run = Run(informed={source})
    while timers and not (stop_when_informed and len(run.informed) == nodes):
        run.time, sender = heapq.heappop(timers)
        stem = machines[sender].stem
        receiver = machines[sender].wake()
        if machines[sender].wake_at is not None:
            heapq.heappush(timers, (machines[sender].wake_at, sender))
        if receiver not in machines:
            machines[receiver] = machine(targets, s, 1.0, budget, rng)
        had_timer = machines[receiver].wake_at is not None
        machines[receiver].receive(run.time, stem)
        if not had_timer and machines[receiver].wake_at is not None:
            heapq.heappush(timers, (machines[receiver].wake_at, receiver))
        run.informed.add(receiver)
        run.messages.append((sender, receiver, stem))
        if until and until(sender, receiver):
            break
    return run


def events_of(run):
    """Its receipts, as a live trace has them."""
    return [
        Event(time=float(number), kind="receive", node=receiver, peer=sender, message="", active=True)
        for number, (sender, receiver, _) in enumerate(run.messages)
    ]
