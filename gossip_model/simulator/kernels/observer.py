"""Who sees a message, and the clues that it leaves. A test holds this equal to `read_clues`."""

from typing import NamedTuple

import numpy as np

from gossip_model.clues import DENIED, INDEX, MARKS, NODE, NONE, POSITION, STEM, TOLD, Ints, ReadLimit
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.draws import uniform
from gossip_model.simulator.kernels.network import (
    CURIOUS,
    HEARD,
    LISTED,
    SEEN_EMPTY,
    SEEN_TOLD,
    Network,
    Rules,
)

# The fields of `Notes.tally`. QUIET is the very first sender, for as long as it is not heard again.
SEEN, RANK, QUIET, LOGGED = range(4)


class Notes(NamedTuple):
    depth: int
    """0 where nobody watches."""
    window: int
    tally: Ints
    log: Ints
    """[observation, (sender, receiver, stem, index, empty)]. With a log, every rumor runs to its end."""


def new_notes(limit: ReadLimit, log_size: int = 0) -> Notes:
    tally, log = np.zeros(16, dtype=np.int64), np.empty((log_size, 5), dtype=np.int64)
    return Notes(int(limit.depth), int(limit.window), tally, log)


@inlined
def is_seen(rules: Rules, net: Network, sender: int, receiver: int) -> bool:
    if rules.overheard > 0:
        return uniform(net.stream) < rules.overheard
    return bool(net.flags[receiver] & CURIOUS) or (rules.sees_outgoing and bool(net.flags[sender] & CURIOUS))


@inlined
def note(
    net: Network, notes: Notes, clues: Ints, sender: int, receiver: int, stem: bool, index: int, empty: bool
) -> bool:
    """Take down one observation. True once nothing later can change the clues."""
    tally, flags, log = notes.tally, net.flags, notes.log
    position, known = tally[SEEN], flags[sender]
    tally[SEEN] += 1
    if len(log):
        # Counted even when it does not fit, so that the caller learns how much room is needed.
        at = min(tally[LOGGED], len(log) - 1)
        log[at, 0], log[at, 1], log[at, 2], log[at, 3], log[at, 4] = sender, receiver, stem, index, empty
        tally[LOGGED] += 1
    if empty:
        flags[sender] |= SEEN_EMPTY
    else:
        if known & (LISTED | HEARD) == LISTED and tally[RANK] < notes.depth:
            rank = tally[RANK]
            clues[rank, NODE], clues[rank, POSITION], clues[rank, INDEX] = sender, position, index
            clues[rank, MARKS] = (
                STEM * stem + TOLD * (known & SEEN_TOLD > 0) + DENIED * (known & SEEN_EMPTY > 0)
            )
            flags[sender] |= HEARD
            tally[RANK] += 1
        flags[receiver] |= SEEN_TOLD
        if position == 0 and known & LISTED:
            tally[QUIET] = sender
        elif sender == tally[QUIET] and position <= notes.window:
            tally[QUIET] = NONE
    window_closed = tally[QUIET] == NONE or position >= notes.window
    return bool(tally[RANK] == notes.depth and window_closed and len(log) == 0)


@inlined
def fell_silent(notes: Notes) -> bool:
    return bool(0 < notes.window < notes.tally[SEEN] and notes.tally[QUIET] != NONE)
