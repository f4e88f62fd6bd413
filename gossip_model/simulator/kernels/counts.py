"""Algorithm 1 on the complete graph, where nodes are alike and two counts are the whole state.

`blocks` says what a message does to them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gossip_model.clues import Floats
from gossip_model.simulator.kernels.blocks import (
    FALLS,
    HISTORY_SHAPE,
    INFORMS,
    LEADING_WORDS,
    RISES,
    History,
    send,
    total,
)
from gossip_model.simulator.kernels.compiler import inlined, kernel
from gossip_model.simulator.kernels.draws import Stream, below, coin
from gossip_model.simulator.kernels.records import ENDED, MESSAGES, SENT, TIME, trace

# A curve lags by at most this many-th part of the informed nodes.
_CURVE_RESOLUTION = 256


@kernel
def spread_in_time(
    nodes: int,
    stay: int,
    rng: np.random.Generator,
    stream: Stream,
    halt: NDArray[np.bool_],
    rows: Floats,
    curves: Floats,
    spacing: float,
) -> None:
    """The asynchronous version, exactly, without drawing a waiting time for each message.

    Who sends to whom does not depend on the time. So a stretch of messages is sent first, and timed after.
    """
    words, history = np.empty(LEADING_WORDS, dtype=np.uint64), np.zeros(HISTORY_SHAPE, dtype=np.uint64)
    for run in range(len(rows)):
        informed = active = 1
        messages = filled = at = sent = 0
        time, curve = 0.0, curves[run]
        while informed < nodes and not halt[0]:
            if at == sent:
                at, sent = 0, send(nodes, stay, stream, words, history, sent)
            end = min(sent, at + max(1, informed // _CURVE_RESOLUTION))
            time += _duration(rng, history, at, end)
            filled = trace(curve, spacing, filled, time, informed, active)
            informed, active = 1 + total(history, INFORMS, end), _active(history, end)
            messages, at = messages + end - at, end
        trace(curve, spacing, filled, np.inf, informed, active)
        rows[run, MESSAGES] = rows[run, SENT] = messages
        rows[run, TIME] = rows[run, ENDED] = time


@inlined
def _active(history: History, at: int) -> int:
    return int(1 + total(history, RISES, at) - total(history, FALLS, at))


@inlined
def _duration(rng: np.random.Generator, history: History, start: int, end: int) -> float:
    """The sum of the waits for the messages from `start` up to `end`, each at the rate of the active count.

    A wait at rate a is a wait at a higher rate b, followed with chance 1-a/b by a new wait at rate a. With
    one b for the stretch, the first parts add up to one gamma draw, and the second parts are rare.
    """
    most = 1 + total(history, RISES, end - 1) - total(history, FALLS, start)
    fewest = max(1, 1 + total(history, RISES, start) - total(history, FALLS, end - 1))
    time: float = rng.standard_gamma(float(end - start)) / most
    if fewest == most:
        return time
    # Skip to the waits that would have a second part at the lowest rate, and thin those.
    gap = 1 / math.log(most / fewest)
    at = start + int(rng.standard_exponential() * gap)
    while at < end:
        active = _active(history, at)
        if rng.random() * (most - fewest) >= active - fewest:
            time += rng.standard_exponential() / active
        at += 1 + int(rng.standard_exponential() * gap)
    return time


@kernel
def spread_in_rounds(
    nodes: int,
    stay: int,
    rng: np.random.Generator,
    stream: Stream,
    halt: NDArray[np.bool_],
    rows: Floats,
    curves: Floats,
    spacing: float,
) -> None:
    """The synchronous version. All active nodes send; those that stay or receive are active next round."""
    for run in range(len(rows)):
        informed = active = 1
        messages = filled = rounds = 0
        while informed < nodes and not halt[0]:
            rounds += 1
            filled = trace(curves[run], spacing, filled, rounds, informed, active)
            senders, active = active, 0
            for _ in range(senders):
                active += coin(stream) < stay
            while senders and informed < nodes:
                senders -= 1
                messages += 1
                place = below(stream, nodes)
                active += place >= active
                informed += place >= informed
        trace(curves[run], spacing, filled, np.inf, informed, active)
        rows[run, MESSAGES] = rows[run, SENT] = messages
        rows[run, TIME] = rows[run, ENDED] = rounds
