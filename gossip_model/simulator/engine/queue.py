"""The events to come. Those of one instant happen in a random order."""

from typing import Any

import numpy as np

from gossip_model.simulator.engine.world import CARRIES, QUEUE_FULL, Event, Records, Rules, World
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.draws import Stream, below


@inlined
def moves_rumor(rules: Rules, world: World, kind: int, mark: int) -> bool:
    """Nodes that are always awake never stop asking, so there only timers and the rumor itself count."""
    return bool(not rules.always_awake or kind >= 0 or world.marks[mark] & CARRIES)


@inlined
def post(rules: Rules, world: World, event: Event, time: float) -> None:
    run = world.run[0]
    if run["due"] + run["later"] == len(world.due):
        world.batch[0]["trouble"] = QUEUE_FULL
        return
    run["pending"] += moves_rumor(rules, world, event.kind, event.mark)
    if time <= run["now"]:
        slot = world.due[run["due"]]
        run["due"] += 1
    else:
        slot = world.later[_make_room(world.later, run["later"], time)]
        run["later"] += 1
    slot["time"], slot["kind"], slot["node"], slot["sender"] = time, event.kind, event.node, event.sender
    slot["to"], slot["mark"], slot["sequence"] = event.to, event.mark, event.sequence


@inlined
def next_time(world: World) -> Any:
    """Of the first event after the present instant."""
    return world.later[0]["time"] if world.run[0]["later"] else np.inf


@inlined
def gather_due(world: World) -> None:
    """Call it when the time has moved on."""
    run = world.run[0]
    while next_time(world) <= run["now"]:
        world.due[run["due"]] = world.later[0]
        run["due"] += 1
        run["later"] -= 1
        _fill_top(world.later, run["later"])


@inlined
def take_due(rules: Rules, world: World, stream: Stream) -> Event:
    run = world.run[0]
    at = below(stream, run["due"]) if run["due"] > 1 else 0
    slot = world.due[at]
    node, sender, to = np.int64(slot["node"]), np.int64(slot["sender"]), np.int64(slot["to"])
    kind, mark = np.int64(slot["kind"]), np.int64(slot["mark"])
    event = Event(int(kind), int(node), int(sender), int(to), int(mark), slot["sequence"])
    run["due"] -= 1
    if at < run["due"]:
        world.due[at] = world.due[run["due"]]
    run["pending"] -= moves_rumor(rules, world, event.kind, event.mark)
    return event


@inlined
def _make_room(heap: Records, size: int, time: float) -> int:
    """Opens the place where an event at `time` belongs."""
    at = size
    while at and heap[(at - 1) >> 1]["time"] > time:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    return at


@inlined
def _fill_top(heap: Records, size: int) -> None:
    """The top has been taken, and the event at `size` needs a new place."""
    at, child, time = 0, 1, heap[size]["time"]
    while child < size:
        child += child + 1 < size and heap[child + 1]["time"] < heap[child]["time"]
        if heap[child]["time"] >= time:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = heap[size]
