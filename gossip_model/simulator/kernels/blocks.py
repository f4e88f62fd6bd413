"""The messages of Algorithm 1 on the complete graph, 64 at a time.

Picture the nodes in a row: the active ones, then the muted ones, then the uninformed. One message is:

    active -= coin >= s
    active += place >= active
    informed += place >= informed

with a uniform coin, and a uniform place in the row. The first 16 bits of the two nearly always settle what
the message does, whatever the other 63 do, so only those bits are drawn for all. The few messages that they
leave open get the rest of their bits, and are settled in order. Nothing is approximated.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.draws import Stream, peek_word, skip_words, split, word_after
from gossip_model.simulator.kernels.masks import WIDTH, before, lowest, ones, only, under

# What a message may do: inform a node, and raise the active count by one or lower it by one.
INFORMS, RISES, FALLS = range(3)
# For each block and each of those effects: which of its messages had it, and how many of the run's had it
# before the block. The last block holds only those totals.
History = NDArray[np.uint64]
_WHICH, _EARLIER = range(2)
HISTORY_SHAPE = (17, 3, 2)
# A block's random words: the first bits of all places and coins, then a word for the rest of each.
LEADING_WORDS = 2 * WIDTH * 16 // 64


@inlined
def total(history: History, effect: int, at: int) -> Any:
    """How many of the run's messages had this effect, before the one at `at` in this history."""
    block, within = np.uint64(at) // np.uint64(WIDTH), at & (WIDTH - 1)
    return np.int64(history[block, effect, _EARLIER]) + ones(history[block, effect, _WHICH] & before(within))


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
        informs += ones(news)
        rises += ones(stays & ~repeats)
        falls += ones(repeats & ~stays)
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
    stays = under(coins, stay_digit)
    repeats = under(places, int((active - WIDTH) * scale) - 1)
    news = ~under(places, int((informed + WIDTH) * scale) + 2)
    unsettled = (
        (under(coins, stay_digit + 1) & ~stays)
        | (under(places, int((active + WIDTH) * scale) + 2) & ~repeats)
        | ~(under(places, int(informed * scale) - 1) | news)
    )
    while unsettled:
        at = lowest(unsettled)
        unsettled ^= only(at)
        place = split(_whole(places[at], peek_word(stream, LEADING_WORDS + 1 + at)), nodes)[0]
        toss = split(_whole(coins[at], peek_word(stream, LEADING_WORDS + WIDTH + 1 + at)), 1)[1]
        still_active = active + ones(stays & before(at)) - ones(repeats & before(at)) - (toss >= stay)
        stays |= only(at) * np.uint64(toss < stay)
        repeats |= only(at) * np.uint64(place < still_active)
        news |= only(at) * np.uint64(place >= informed + ones(news & before(at)))
    skip_words(stream, LEADING_WORDS + 2 * WIDTH)
    return stays, repeats, news


@inlined
def _whole(digit: np.uint16, word: Any) -> Any:
    return np.uint64(digit) << np.uint64(48) | word >> np.uint64(16)
