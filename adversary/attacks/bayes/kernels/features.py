"""One rumor as the scorer reads it: a row of small codes for each suspect that the rumor bears on.

A code of 0 means that there is nothing to say. Row 0 is all zeros, and stands for every other suspect.
`read_history` fills in what was seen of each suspect itself: when it was heard and how often, its marks, and
its empty answers. `read_surroundings` adds what a graph tells: its place, its neighbours, and its way to the
first senders.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adversary.attacks.bayes.kernels import Codes, Nodes, part
from adversary.attacks.bayes.kernels.nearness import STEPS_AN_OCTAVE, Balls, Walks, fill_ball, new_balls
from gossip_model.clues import Bools, Floats, Ints

NEAR_SENDERS = 8
"""On a graph, a suspect's distance is taken to so many of the first senders."""

# The columns of a row. `read_history` fills the first ten, and `read_surroundings` the others.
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
# The fields of `Features.counts`.
ROWS, NOTED, SENDERS = range(3)


class Features(NamedTuple):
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


class GraphFeatures(NamedTuple):
    """On the complete graph all is empty but `walks.curious`."""

    walks: Walks
    balls: Balls
    ball_of: Ints
    """For each node that can be heard, its row in `balls`."""
    wide_reach: int
    """If the stored balls are too small, the first sender gets one of this size, made anew each time."""
    places: Codes
    """[node]: its DEGREE, EXPOSURE and NAME."""
    counted_starts: Ints
    counted_sources: Nodes
    counted_odds: Codes
    """These three are a sparse table: for each first sender, the sources under which it was counted."""


def new_features(nodes: int, suspects: int, wide_reach: int, columns: int, contexts: int) -> Features:
    return Features(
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
def row_for(features: Features, suspect: int) -> int:
    if features.row_of[suspect] == 0:
        features.row_of[suspect], features.node_of[features.counts[ROWS]] = features.counts[ROWS], suspect
        features.counts[ROWS] += 1
    return int(features.row_of[suspect])


@part
def clear(features: Features) -> None:
    for row in range(1, features.counts[ROWS]):
        features.row_of[features.node_of[row]] = 0
        for column in range(features.rows.shape[1]):
            features.rows[row, column] = 0
    for node in features.noted[: features.counts[NOTED]]:
        for note in range(_NOTES):
            features.notes[node, note] = 0
    for context in range(len(features.context)):
        features.context[context] = 0
    features.counts[ROWS], features.counts[NOTED], features.counts[SENDERS] = 1, 0, 0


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


@part
def _clock(entry: Any) -> int:
    """The best time that the observer has: the count of all messages, or else that of its observations."""
    return int(entry["index"] if entry["index"] >= 0 else entry["position"])


@part
def read_history(features: Features, log: NDArray[Any], curious: Bools, is_empty: Bools) -> bool:
    """Returns whether the last entry told a node that had not been seen with the rumor before."""
    ranked = marked = 0
    was_news = False
    for number in range(len(log)):
        entry = log[number]
        sender, receiver = entry["sender"], entry["receiver"]
        _take_note(features, sender)
        if is_empty[entry["mark"]]:
            _note_empty(features, entry)
            was_news = False
            continue
        _take_note(features, receiver)
        marked += entry["mark"] > 0
        if features.context[OPENING] == 0:
            features.context[OPENING] = paired(entry["position"], entry["mark"])
            features.context[OPENING_INDEX] = paired(entry["index"] + 1, 0)
        is_new = features.notes[sender, MESSAGES] == 0
        features.notes[sender, MESSAGES] += 1
        features.notes[sender, LAST_SENT] = entry["position"]
        if is_new:
            features.notes[sender, FIRST_SENT] = entry["position"]
        if is_new and not curious[sender] and features.counts[SENDERS] < len(features.senders):
            features.senders[features.counts[SENDERS]] = number
            features.counts[SENDERS] += 1
        if features.is_suspect[sender]:
            _note_heard(features, entry, ranked)
            ranked += is_new
        was_news = features.notes[receiver, TOLD_AT] + features.notes[receiver, MESSAGES] == 0
        _note_told(features, entry)
    features.context[MARKED_COUNT] = 1 + graded(marked)
    if features.counts[SENDERS]:
        leader = log[features.senders[0]]["sender"]
        features.context[LEADER_REPEATS] = graded(features.notes[leader, MESSAGES])
    return was_news


@part
def _take_note(features: Features, node: int) -> None:
    if not features.notes[node, IS_NOTED]:
        features.notes[node, IS_NOTED], features.noted[features.counts[NOTED]] = 1, node
        features.counts[NOTED] += 1


@part
def _note_heard(features: Features, entry: Any, rank: int) -> None:
    notes, row = features.notes[entry["sender"]], features.rows[row_for(features, entry["sender"])]
    messages, mark = notes[MESSAGES], min(entry["mark"], 14)
    if messages == 1:
        early = notes[RANK_CLASS] = rank if rank < 3 else graded(rank) // 2 + 1
        signs = (notes[TOLD_AT] > 0) + 2 * (notes[EMPTIES] > 0) + 4 * (mark > 0)
        row[RANK] = 1 + 8 * min(graded(rank), 30) + signs
        row[FIRST], row[MARKS] = paired(entry["position"], early), 16 * mark
        if entry["index"] >= 0:
            row[INDEX] = paired(entry["index"], early)
        for step in range(4):
            if rank + 1 == 2 << step:
                features.context[PACE + step] = paired(entry["position"] - rank, 0)
    else:
        row[REPEATS] = paired(messages, notes[RANK_CLASS])
        pause = paired(max(0, _clock(entry) - notes[LAST_HEARD]), notes[RANK_CLASS])
        if messages == 2:
            row[SECOND], row[MARKS] = pause, row[MARKS] + mark + 1
        elif messages == 3:
            row[THIRD] = pause
    notes[LAST_HEARD] = _clock(entry)


@part
def _note_told(features: Features, entry: Any) -> None:
    node = entry["receiver"]
    if features.notes[node, TOLD_AT] == 0 and node != entry["sender"]:
        features.notes[node, TOLD_AT] = entry["position"] + 1
        if features.is_suspect[node]:
            case = (features.notes[node, MESSAGES] > 0) + 2 * min(entry["mark"], 2)
            features.rows[row_for(features, node), TOLD] = paired(entry["position"], case)


@part
def _note_empty(features: Features, entry: Any) -> None:
    notes = features.notes[entry["sender"]]
    was_heard = notes[MESSAGES] > 0
    count, column = (EMPTIES_SINCE, EMPTY_AFTER) if was_heard else (EMPTIES, EMPTY_BEFORE)
    notes[count] += 1
    if features.is_suspect[entry["sender"]]:
        row = features.rows[row_for(features, entry["sender"])]
        # When the first one came, and how many there were.
        if notes[count] == 1:
            row[column] = paired(entry["position"], 0)
        elif notes[count] <= 6:
            row[column] += 1


@part
def read_surroundings(features: Features, log: NDArray[Any], graph: GraphFeatures) -> None:
    for rank in range(features.counts[SENDERS]):
        entry = log[features.senders[rank]]
        balls, ball = graph.balls, graph.ball_of[entry["sender"]]
        if rank == 0 and graph.wide_reach:
            balls, ball = features.wide, 0
            fill_ball(graph.walks, entry["sender"], 0, features.chances, balls, ball)
        if ball >= 0:  # a live graph may have been told of a link that this one lacks
            _note_distances(features, entry, rank, balls, ball, _may_be_relayed(features, graph.walks, entry))
        if rank < 2:
            features.context[SENDER_NAMES + rank] = graph.places[entry["sender"], 2]
        if rank == 0:
            features.context[FIRST_RECEIVER] = graph.places[entry["receiver"], 2]
            _note_counted(features, graph, entry["sender"])
    for node in features.noted[: features.counts[NOTED]]:
        _note_neighbors(features, graph.walks, node)
    if len(graph.places) <= TINY_NODES:
        _note_everything(features, log)
    for row in range(1, features.counts[ROWS]):
        for column in range(3):
            features.rows[row, DEGREE + column] = graph.places[features.node_of[row], column]


@part
def _note_everything(features: Features, log: NDArray[Any]) -> None:
    for node in features.noted[: features.counts[NOTED]]:
        notes, first = features.notes[node], COMMON_CONTEXTS + NODE_CONTEXTS * node
        features.context[first] = 6 * graded(notes[TOLD_AT]) + min(notes[EMPTIES], 5)
        if notes[MESSAGES]:
            features.context[first + 1] = graded(notes[MESSAGES])
            features.context[first + 2] = 1 + graded(notes[FIRST_SENT])
            features.context[first + 3] = 1 + graded(log[-1]["position"] - notes[LAST_SENT])
    for place in range(FIRST_FEW + LAST_FEW):
        number = place if place < FIRST_FEW else len(log) - 1 - (place - FIRST_FEW)
        if 0 <= number < len(log):
            features.context[FEW + place] = 1 + TINY_NODES * log[number]["sender"] + log[number]["receiver"]


@part
def _may_be_relayed(features: Features, walks: Walks, entry: Any) -> bool:
    """Whether a neighbour was seen to get the rumor before, so that the sender may have it from there."""
    sender, relayed = entry["sender"], False
    for other in walks.targets[walks.offsets[sender] : walks.offsets[sender + 1]]:
        relayed |= 0 < features.notes[other, TOLD_AT] <= entry["position"]
    return relayed


@part
def _note_distances(
    features: Features, entry: Any, rank: int, balls: Balls, ball: int, relayed: bool
) -> None:
    size, time = balls.sizes[ball], _clock(entry)
    lateness = time if time < 4 else min(9, graded(time) // 2 + 2)
    when, how = 1 + 2 * lateness + relayed, 1 + 2 * min(entry["mark"], 3) + relayed
    farthest = 255
    for place in range(size if rank == 0 else 0):
        farthest = min(farthest, balls.walk[ball, place])
    for place in range(size):
        if features.is_suspect[balls.nodes[ball, place]]:
            row = row_for(features, balls.nodes[ball, place])
            hops, walk = int(balls.hops[ball, place]), int(balls.walk[ball, place])
            features.rows[row, HOPS + rank] = when + 20 * (hops if hops < 8 else min(11, graded(hops) + 2))
            features.rows[row, WALK + rank] = how + 8 * min(30, (255 - walk) * 3 // (2 * STEPS_AN_OCTAVE))
            if rank == 0:
                features.rows[row, WALK_ODDS] = walk - farthest


@part
def _note_counted(features: Features, graph: GraphFeatures, sender: int) -> None:
    for place in range(graph.counted_starts[sender], graph.counted_starts[sender + 1]):
        source = graph.counted_sources[place]
        if features.is_suspect[source]:
            features.rows[row_for(features, source), COUNTED_ODDS] = graph.counted_odds[place]


@part
def _note_neighbors(features: Features, walks: Walks, node: int) -> None:
    was_heard = features.notes[node, MESSAGES] > 0 and not walks.curious[node]
    was_empty = features.notes[node, EMPTIES] > 0
    if was_heard or was_empty:
        for other in walks.targets[walks.offsets[node] : walks.offsets[node + 1]]:
            if other != node and features.is_suspect[other]:
                row = features.rows[row_for(features, other)]
                row[HEARD_NEIGHBORS] += was_heard and row[HEARD_NEIGHBORS] < 32
                row[EMPTY_NEIGHBORS] += was_empty and row[EMPTY_NEIGHBORS] < 32
