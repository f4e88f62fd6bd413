"""One rumor as the scorer reads it: a row of small codes for each suspect that the rumor bears on.

A code of 0 means that there is nothing to say. Row 0 is all zeros, and stands for every other suspect.
"""

import math
from typing import NamedTuple

import numpy as np

from adversary.attacks.bayes.kernels.nearness import Balls, Codes, Nodes, new_balls
from adversary.attacks.bayes.kernels.parts import part
from gossip_model.clues import Bools, Floats, Ints

NEAR_SENDERS = 8
"""On a graph, a suspect's distance is taken to so many of the first senders."""

# The columns of a row. `history` fills the first ten, and `surroundings` the others.
RANK, FIRST, INDEX, MARKS, REPEATS, SECOND, THIRD, TOLD, EMPTY_BEFORE, EMPTY_AFTER = range(10)
OWN_COLUMNS = 10
HEARD_NEIGHBORS, EMPTY_NEIGHBORS, DEGREE, EXPOSURE, NAME = range(OWN_COLUMNS, OWN_COLUMNS + 5)
HOPS = NAME + 1
WALK = HOPS + NEAR_SENDERS
CODED_COLUMNS = WALK + NEAR_SENDERS
# These two are logarithms of a likelihood, in `NATS`, and not names of cases.
WALK_ODDS, COUNTED_ODDS = CODED_COLUMNS, CODED_COLUMNS + 1
COLUMNS = CODED_COLUMNS + 2
NATS = math.log(2) / 8

# What is known of the rumor as a whole.
LENGTH, ENDING, OPENING, OPENING_INDEX, MARKED_COUNT, LEADER_REPEATS, FIRST_RECEIVER = range(7)
PACE = 7
"""This and the next three: when the 2nd, 4th, 8th and 16th suspect were heard."""
SENDER_NAMES = PACE + 4
"""This and the next: who was heard first and second, on a small graph."""
COMMON_CONTEXTS = SENDER_NAMES + 2
# On a tiny graph even the last observations bear on the source. So the context has some codes for each node,
# and one for each of the first and of the last few observations.
TINY_NODES, NODE_CONTEXTS, FIRST_FEW, LAST_FEW = 12, 4, 12, 4
FEW = COMMON_CONTEXTS + TINY_NODES * NODE_CONTEXTS
CONTEXTS = FEW + FIRST_FEW + LAST_FEW

# What is noted of each node that is seen. TOLD_AT counts from 1.
MESSAGES, FIRST_SENT, LAST_SENT, LAST_HEARD, RANK_CLASS, TOLD_AT, EMPTIES, EMPTIES_SINCE, IS_NOTED = range(9)
_NOTES = 9
# The fields of `Sheet.counts`.
ROWS, NOTED, SENDERS = range(3)


class Sheet(NamedTuple):
    rows: Codes
    context: Codes
    node_of: Nodes
    row_of: Nodes
    is_suspect: Bools
    notes: Nodes
    noted: Nodes
    """The nodes whose notes are in use."""
    senders: Ints
    """The entries of the log in which the first honest senders are heard."""
    counts: Ints
    chances: Floats
    wide: Balls
    """Room for `nearness` to work in."""


def new_sheet(nodes: int, suspects: int, wide_reach: int, columns: int, contexts: int) -> Sheet:
    return Sheet(
        rows=np.zeros((suspects + 1, columns), dtype=np.uint8),
        context=np.zeros(contexts, dtype=np.uint8),
        node_of=np.zeros(suspects + 1, dtype=np.int32),
        row_of=np.zeros(nodes, dtype=np.int32),
        is_suspect=np.zeros(nodes, dtype=np.bool_),
        notes=np.zeros((nodes, _NOTES), dtype=np.int32),
        noted=np.zeros(nodes, dtype=np.int32),
        senders=np.zeros(NEAR_SENDERS, dtype=np.int64),
        counts=np.array([1, 0, 0]),
        chances=np.zeros(nodes),
        wide=new_balls(1, wide_reach),
    )


@part
def row_for(sheet: Sheet, suspect: int) -> int:
    if sheet.row_of[suspect] == 0:
        sheet.row_of[suspect], sheet.node_of[sheet.counts[ROWS]] = sheet.counts[ROWS], suspect
        sheet.counts[ROWS] += 1
    return int(sheet.row_of[suspect])


@part
def clear(sheet: Sheet) -> None:
    for row in range(1, sheet.counts[ROWS]):
        sheet.row_of[sheet.node_of[row]] = 0
        for column in range(sheet.rows.shape[1]):
            sheet.rows[row, column] = 0
    for node in sheet.noted[: sheet.counts[NOTED]]:
        for note in range(_NOTES):
            sheet.notes[node, note] = 0
    for context in range(len(sheet.context)):
        sheet.context[context] = 0
    sheet.counts[ROWS], sheet.counts[NOTED], sheet.counts[SENDERS] = 1, 0, 0


@part
def graded(count: int) -> int:
    """0 to 3 as they are, and then two grades to an octave, up to 41."""
    grade = 0
    while count > 3 and grade < 38:
        count >>= 1
        grade += 2
    return grade + min(count, 3)


@part
def paired(count: int, case: int) -> int:
    """One code for a count's grade and one of six cases."""
    return 1 + 6 * graded(count) + min(case, 5)
