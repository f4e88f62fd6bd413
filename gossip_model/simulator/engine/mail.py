"""The lean loop's memory: its queue of events, each packed into one word, and its list of sends."""

from typing import Any, NamedTuple

import numpy as np

from gossip_model.clues import NONE, Floats, Ints
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.draws import Stream, below
from gossip_model.simulator.kernels.network import Nodes

TIMER = 2**15 - 1
"""In the place of a mark. The place of the sender then has the timer's number."""
LEAVING = 2**14
"""Added to the mark of a message that has yet to leave. The place of the sender then has its target."""
_ID_BITS = 24
# Unsigned, because Numba checks each signed index for counting from the end.
_ONE = np.uint64(1)


class Mail(NamedTuple):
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


def new_mail(nodes: int, size: int) -> Mail:
    times = np.empty(size + 2)
    times[0] = -np.inf
    events, due = (np.empty(size + 2, dtype=np.int64) for _ in range(2))
    addressees, first_sent = np.empty(size, dtype=np.int32), np.empty(nodes, dtype=np.int64)
    earliest, departures = np.full(nodes, np.inf), np.empty(size)
    return Mail(times, times.view(np.int64), events, due, earliest, departures, addressees, first_sent)


@inlined
def packed(node: int, sender: int, mark: int) -> int:
    return node | sender << _ID_BITS | mark << 2 * _ID_BITS


@inlined
def unpacked(event: int) -> tuple[int, int, int]:
    return event & 2**_ID_BITS - 1, event >> _ID_BITS & 2**_ID_BITS - 1, event >> 2 * _ID_BITS


@inlined
def push(mail: Mail, run: Any, event: int, time: float) -> None:
    if time <= run["now"]:
        mail.due[np.uint64(run["due"])] = event
        run["due"] += 1
    else:
        run["later"] += 1
        _rise(mail, np.uint64(run["later"]), event, time)


@inlined
def take(mail: Mail, run: Any, stream: Stream) -> int:
    """The next event, to which the time moves on. Those of one instant come in a random order."""
    if run["due"] == 0:
        now = run["now"] = mail.times[1]
        event = _pop(mail, run)
        if run["later"] == 0 or mail.times[1] > now:
            return event
        push(mail, run, event, now)
        while run["later"] and mail.times[1] == now:
            push(mail, run, _pop(mail, run), now)
    at = below(stream, run["due"])
    event = mail.due[at]
    run["due"] -= 1
    mail.due[at] = mail.due[np.uint64(run["due"])]
    return int(event)


@inlined
def _rise(mail: Mail, at: Any, event: int, time: float) -> None:
    while mail.times[at >> _ONE] > time:
        mail.times[at], mail.events[at] = mail.times[at >> _ONE], mail.events[at >> _ONE]
        at >>= _ONE
    mail.times[at], mail.events[at] = time, event


@inlined
def _pop(mail: Mail, run: Any) -> int:
    """The gap sinks to the bottom, with no branch that is hard to predict, and the last event fills it."""
    times, events, last = mail.times, mail.events, np.uint64(run["later"])
    top, time, at, child = events[1], times[last], _ONE, _ONE + _ONE
    times[last] = np.inf
    run["later"] -= 1
    while child < last:
        child += np.uint64(mail.time_bits[child + _ONE] < mail.time_bits[child])
        times[at], events[at] = times[child], events[child]
        at, child = child, child << _ONE
    _rise(mail, at, events[last], time)
    return int(top)


@inlined
def count_sends(mail: Mail, sends: int, source: int, now: float) -> tuple[int, int]:
    """Once all are informed: the messages, in the order sent, up to the last that was the first to be
    addressed to some node; and the requests that have left by now."""
    departures, first_sent, requests = mail.departures, mail.first_sent, 0
    first_sent[:] = NONE
    for at in range(sends):
        node = mail.addressees[at]
        if node == NONE:
            requests += departures[at] <= now
        else:
            known = first_sent[np.uint32(node)]
            if known == NONE or departures[at] < departures[np.uint64(known)]:
                first_sent[np.uint32(node)] = at
    last, last_time = NONE, -1.0
    for node in range(len(first_sent)):
        at = first_sent[node]
        if node != source and (departures[at] > last_time or (departures[at] == last_time and at > last)):
            last, last_time = at, departures[at]
    messages = 0
    for at in range(sends):
        is_before = (departures[at] < last_time) | ((departures[at] == last_time) & (at <= last))
        messages += is_before & (mail.addressees[at] != NONE)
    return messages, requests
