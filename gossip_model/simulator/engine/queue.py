"""The events to come. Those of one instant happen in a random order.

The general loop keeps whole events in the engine's state. The loop for protocols that spread once needs less
of an event, and packs it into one word of a `PackedQueue`.
"""

from typing import Any, NamedTuple

import numpy as np

from gossip_model.clues import Floats, Ints
from gossip_model.simulator.engine.state import CARRIES, QUEUE_FULL, EngineEvent, EngineState, Records, Rules
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.network import Nodes
from gossip_model.simulator.kernels.random_numbers import Stream, below

# The parts of a packed event.
TIMER = 2**15 - 1
"""In the place of a mark. The place of the sender then has the timer's number."""
LEAVING = 2**14
"""Added to the mark of a message that has yet to leave. The place of the sender then has its target."""
_ID_BITS = 24
# Unsigned, because Numba checks each signed index for counting from the end.
_ONE = np.uint64(1)


@inlined
def moves_rumor(rules: Rules, state: EngineState, kind: int, mark: int) -> bool:
    """Nodes that are always awake never stop asking, so there only timers and the rumor itself count."""
    return bool(not rules.always_awake or kind >= 0 or state.marks[mark] & CARRIES)


@inlined
def post(rules: Rules, state: EngineState, event: EngineEvent, time: float) -> None:
    run = state.run[0]
    if run["due"] + run["later"] == len(state.due):
        state.batch[0]["trouble"] = QUEUE_FULL
        return
    run["pending"] += moves_rumor(rules, state, event.kind, event.mark)
    if time <= run["now"]:
        slot = state.due[run["due"]]
        run["due"] += 1
    else:
        slot = state.later[_make_room(state.later, run["later"], time)]
        run["later"] += 1
    slot["time"], slot["kind"], slot["node"], slot["sender"] = time, event.kind, event.node, event.sender
    slot["to"], slot["mark"], slot["sequence"] = event.to, event.mark, event.sequence


@inlined
def next_time(state: EngineState) -> Any:
    """Of the first event after the present instant."""
    return state.later[0]["time"] if state.run[0]["later"] else np.inf


@inlined
def gather_due(state: EngineState) -> None:
    """Call it when the time has moved on."""
    run = state.run[0]
    while next_time(state) <= run["now"]:
        state.due[run["due"]] = state.later[0]
        run["due"] += 1
        run["later"] -= 1
        _fill_top(state.later, run["later"])


@inlined
def take_due(rules: Rules, state: EngineState, stream: Stream) -> EngineEvent:
    run = state.run[0]
    at = below(stream, run["due"]) if run["due"] > 1 else 0
    slot = state.due[at]
    node, sender, to = np.int64(slot["node"]), np.int64(slot["sender"]), np.int64(slot["to"])
    kind, mark = np.int64(slot["kind"]), np.int64(slot["mark"])
    event = EngineEvent(int(kind), int(node), int(sender), int(to), int(mark), slot["sequence"])
    run["due"] -= 1
    if at < run["due"]:
        state.due[at] = state.due[run["due"]]
    run["pending"] -= moves_rumor(rules, state, event.kind, event.mark)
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


class PackedQueue(NamedTuple):
    """Beside the events it has what the loop needs to skip repeats, and to count sends."""

    times: Floats
    """A heap from place 1 on. Before it stands -∞, so that no loop needs to look for the top."""
    time_bits: Ints
    """The same memory. Positive floats have the order of their bits, and integers compare faster."""
    events: Ints
    due: Ints
    """The events of the present instant, in no order."""
    earliest: Floats
    """For each node: when the first unmarked message reaches it, of those that are under way."""
    departures: Floats
    addressees: Nodes
    """These two list all sends. One that is a request has NONE."""
    first_sent: Ints
    """For each node: the place in that list of the message that left for it first."""


def new_packed_queue(nodes: int, size: int) -> PackedQueue:
    times = np.empty(size + 2)
    times[0] = -np.inf
    events, due = (np.empty(size + 2, dtype=np.int64) for _ in range(2))
    addressees, first_sent = np.empty(size, dtype=np.int32), np.empty(nodes, dtype=np.int64)
    earliest, departures = np.full(nodes, np.inf), np.empty(size)
    return PackedQueue(times, times.view(np.int64), events, due, earliest, departures, addressees, first_sent)


@inlined
def packed(node: int, sender: int, mark: int) -> int:
    return node | sender << _ID_BITS | mark << 2 * _ID_BITS


@inlined
def unpacked(event: int) -> tuple[int, int, int]:
    return event & 2**_ID_BITS - 1, event >> _ID_BITS & 2**_ID_BITS - 1, event >> 2 * _ID_BITS


@inlined
def push(queue: PackedQueue, run: Any, event: int, time: float) -> None:
    if time <= run["now"]:
        queue.due[np.uint64(run["due"])] = event
        run["due"] += 1
    else:
        run["later"] += 1
        _rise(queue, np.uint64(run["later"]), event, time)


@inlined
def take(queue: PackedQueue, run: Any, stream: Stream) -> int:
    """The next event, to which the time moves on. Those of one instant come in a random order."""
    if run["due"] == 0:
        now = run["now"] = queue.times[1]
        event = _pop(queue, run)
        if run["later"] == 0 or queue.times[1] > now:
            return event
        push(queue, run, event, now)
        while run["later"] and queue.times[1] == now:
            push(queue, run, _pop(queue, run), now)
    at = below(stream, run["due"])
    event = queue.due[at]
    run["due"] -= 1
    queue.due[at] = queue.due[np.uint64(run["due"])]
    return int(event)


@inlined
def _rise(queue: PackedQueue, at: Any, event: int, time: float) -> None:
    while queue.times[at >> _ONE] > time:
        queue.times[at], queue.events[at] = queue.times[at >> _ONE], queue.events[at >> _ONE]
        at >>= _ONE
    queue.times[at], queue.events[at] = time, event


@inlined
def _pop(queue: PackedQueue, run: Any) -> int:
    """The gap sinks to the bottom, with no branch that is hard to predict, and the last event fills it."""
    times, events, last = queue.times, queue.events, np.uint64(run["later"])
    top, time, at, child = events[1], times[last], _ONE, _ONE + _ONE
    times[last] = np.inf
    run["later"] -= 1
    while child < last:
        child += np.uint64(queue.time_bits[child + _ONE] < queue.time_bits[child])
        times[at], events[at] = times[child], events[child]
        at, child = child, child << _ONE
    _rise(queue, at, events[last], time)
    return int(top)
