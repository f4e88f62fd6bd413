"""The suspects of a trial, and the clues that observations leave. A test holds them equal to `read_clues`."""

from typing import NamedTuple

import numpy as np

from gossip_model.clues import DENIED, INDEX, MARKED, MARKS, NODE, NONE, POSITION, TOLD, Ints, ReadLimit
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.network import HEARD, LISTED, SEEN_EMPTY, SEEN_TOLD, Network, draw_others
from gossip_model.simulator.kernels.records import Results

# The fields of `Notes.tally`. QUIET is the very first sender, for as long as it is not heard again.
SEEN, RANK, QUIET = range(3)


class Notes(NamedTuple):
    depth: int
    """0 where nobody watches."""
    window: int
    keeps_suspects: bool
    """Clues cover all honest nodes, so the suspects stay listed after their trial."""
    tally: Ints


def new_notes(limit: ReadLimit, keeps_suspects: bool) -> Notes:
    return Notes(int(limit.depth), int(limit.window), keeps_suspects, np.zeros(16, dtype=np.int64))


@inlined
def begin_trial(net: Network, source: int, suspects: Ints) -> None:
    """Fills `suspects`, which is empty if they are all honest nodes."""
    draw_others(net, source, len(suspects) - 1)
    for at in range(len(suspects)):
        suspects[at] = net.honest[at - 1] if at else source
        net.flags[suspects[at]] |= LISTED


@inlined
def end_trial(net: Network, notes: Notes, suspects: Ints) -> None:
    for at in range(0 if notes.keeps_suspects else len(suspects)):
        net.flags[suspects[at]] &= ~LISTED


@inlined
def begin_rumor(notes: Notes) -> None:
    notes.tally[SEEN], notes.tally[RANK], notes.tally[QUIET] = 0, 0, NONE


@inlined
def end_rumor(notes: Notes, results: Results, trial: int, rumor: int) -> None:
    results.silent[trial, rumor] = 0 < notes.window < notes.tally[SEEN] and notes.tally[QUIET] != NONE


@inlined
def note(
    net: Network, notes: Notes, clues: Ints, sender: int, receiver: int, marked: bool, index: int, empty: bool
) -> bool:
    """Take down one observation. True once nothing later can change the clues."""
    tally, flags = notes.tally, net.flags
    position, known = tally[SEEN], flags[sender]
    tally[SEEN] += 1
    if empty:
        flags[sender] |= SEEN_EMPTY
    else:
        if known & (LISTED | HEARD) == LISTED and tally[RANK] < notes.depth:
            rank = tally[RANK]
            clues[rank, NODE], clues[rank, POSITION], clues[rank, INDEX] = sender, position, index
            clues[rank, MARKS] = (
                MARKED * marked + TOLD * (known & SEEN_TOLD > 0) + DENIED * (known & SEEN_EMPTY > 0)
            )
            flags[sender] |= HEARD
            tally[RANK] += 1
        flags[receiver] |= SEEN_TOLD
        if position == 0 and known & LISTED:
            tally[QUIET] = sender
        elif sender == tally[QUIET] and position <= notes.window:
            tally[QUIET] = NONE
    window_closed = tally[QUIET] == NONE or position >= notes.window
    return bool(tally[RANK] == notes.depth and window_closed)
