"""Algorithm 1 on the complete graph, where nodes are alike and two counts are the whole state.

Picture the nodes in a row: the active ones, then the muted ones, then the uninformed. One message is:

    active -= coin >= s
    active += place >= active
    informed += place >= informed

with a uniform coin, and a uniform place in the row. The asynchronous version sends blocks of 64 messages. The
first 16 bits of coin and place nearly always settle what a message does, whatever the other 63 do, so only
those bits are drawn for all. The few messages that they leave open get the rest of their bits, and are
settled in order. Nothing is approximated.

A mask is a word with a yes or no for each message of a block. Its lowest bit is the first message's.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from gossip_model.clues import Floats
from gossip_model.simulator.kernels.compiler import inlined, kernel
from gossip_model.simulator.kernels.random_numbers import (
    Stream,
    below,
    coin,
    peek_word,
    skip_words,
    split,
    word_after,
)
from gossip_model.simulator.kernels.records import ENDED, MESSAGES, SENT, TIME, trace

WIDTH = 64
_Digits = NDArray[np.uint16]
# What a message may do: inform a node, and raise the active count by one or lower it by one.
INFORMS, RISES, FALLS = range(3)
# For each block and each of those effects: which of its messages had it, and how many of the run's had it
# before the block. The last block holds only those totals.
History = NDArray[np.uint64]
_WHICH, _EARLIER = range(2)
HISTORY_SHAPE = (17, 3, 2)
# A block's random words: the first bits of all places and coins, then a word for the rest of each.
LEADING_WORDS = 2 * WIDTH * 16 // 64
# A curve lags by at most this many-th part of the informed nodes.
_CURVE_RESOLUTION = 256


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


@inlined
def total(history: History, effect: int, at: int) -> Any:
    """How many of the run's messages had this effect, before the one at `at` in this history."""
    block, within = np.uint64(at) // np.uint64(WIDTH), at & (WIDTH - 1)
    return np.int64(history[block, effect, _EARLIER]) + _ones(
        history[block, effect, _WHICH] & _before(within)
    )


@inlined
def send(nodes: int, stay: int, stream: Stream, words: Stream, history: History, sent: int) -> int:
    """Replaces a history of `sent` messages with the one that follows it. A run starts with none sent.

    Returns the new history's length. It ends early with the message that informs the last node.
    """
    informs = total(history, INFORMS, sent) if sent else 0
    rises = total(history, RISES, sent) if sent else 0
    falls = total(history, FALLS, sent) if sent else 0
    for block in range(len(history)):
        history[block, INFORMS, _EARLIER] = informs
        history[block, RISES, _EARLIER] = rises
        history[block, FALLS, _EARLIER] = falls
        if block == len(history) - 1 or 1 + informs == nodes:
            break
        stays, repeats, news = _block(nodes, stay, stream, words, 1 + informs, 1 + rises - falls)
        history[block, INFORMS, _WHICH] = news
        history[block, RISES, _WHICH] = stays & ~repeats
        history[block, FALLS, _WHICH] = repeats & ~stays
        informs += _ones(news)
        rises += _ones(stays & ~repeats)
        falls += _ones(repeats & ~stays)
    sent = block * WIDTH
    while 1 + total(history, INFORMS, sent - 1) == nodes:
        sent -= 1
    return sent


@inlined
def _block(nodes: int, stay: int, stream: Stream, words: Stream, informed: int, active: int) -> Any:
    """Three masks: whose senders stay active, which go to an active node, and which to an uninformed one."""
    state = stream[0]
    for at in range(LEADING_WORDS):
        words[at] = word_after(state, at + 1)
    digits = words.view(np.uint16)
    places, coins = digits[:WIDTH], digits[WIDTH:]

    # Within a block neither count moves by more than its width. Each limit allows for rounding too.
    scale, stay_digit = 2**16 / nodes, stay >> 46
    stays = _under(coins, stay_digit)
    repeats = _under(places, int((active - WIDTH) * scale) - 1)
    news = ~_under(places, int((informed + WIDTH) * scale) + 2)
    unsettled = (
        (_under(coins, stay_digit + 1) & ~stays)
        | (_under(places, int((active + WIDTH) * scale) + 2) & ~repeats)
        | ~(_under(places, int(informed * scale) - 1) | news)
    )
    while unsettled:
        at = _lowest(unsettled)
        unsettled ^= _only(at)
        place = split(_whole(places[at], peek_word(stream, LEADING_WORDS + 1 + at)), nodes)[0]
        toss = split(_whole(coins[at], peek_word(stream, LEADING_WORDS + WIDTH + 1 + at)), 1)[1]
        still_active = active + _ones(stays & _before(at)) - _ones(repeats & _before(at)) - (toss >= stay)
        stays |= _only(at) * np.uint64(toss < stay)
        repeats |= _only(at) * np.uint64(place < still_active)
        news |= _only(at) * np.uint64(place >= informed + _ones(news & _before(at)))
    skip_words(stream, LEADING_WORDS + 2 * WIDTH)
    return stays, repeats, news


@inlined
def _whole(digit: np.uint16, word: Any) -> Any:
    return np.uint64(digit) << np.uint64(48) | word >> np.uint64(16)


@intrinsic  # type: ignore[untyped-decorator]
def _ones(_context: Any, _mask: Any) -> Any:
    """How many bits are set."""

    def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        return builder.ctpop(given[0])

    return types.int64(types.uint64), generate


@inlined
def _only(at: int) -> Any:
    return np.uint64(1) << np.uint64(at)


@inlined
def _before(at: int) -> Any:
    return _only(at) - np.uint64(1)


@inlined
def _lowest(mask: Any) -> Any:
    """Where the first set bit is."""
    return _ones(~mask & (mask - np.uint64(1)))


@inlined
def _under(digits: _Digits, limit: int) -> Any:
    """Which of the 64 digits are less than `limit`, which may lie outside their range."""
    return ~np.uint64(0) if limit > 0xFFFF else _compare(digits, max(0, limit))


@intrinsic  # type: ignore[untyped-decorator]
def _compare(_context: Any, digits: Any, _limit: Any) -> Any:
    """One comparison of vectors, which LLVM turns into whatever the processor has for it."""

    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        vector, lanes = ir.VectorType(ir.IntType(16), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
        data = context.make_array(digits)(context, builder, given[0]).data
        values = builder.load(builder.bitcast(data, vector.as_pointer()), align=2)
        first = builder.insert_element(vector(None), given[1], ir.IntType(32)(0))
        limits = builder.shuffle_vector(first, first, lanes(None))
        return builder.bitcast(builder.icmp_unsigned("<", values, limits), ir.IntType(WIDTH))

    return types.uint64(digits, types.uint16), generate
