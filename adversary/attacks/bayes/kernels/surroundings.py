"""What a graph adds about each suspect: its place, its neighbours, and its way to the first senders."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from adversary.attacks.bayes.kernels import sheet as at
from adversary.attacks.bayes.kernels.history import clock
from adversary.attacks.bayes.kernels.nearness import STEPS_AN_OCTAVE, Balls, Codes, Nodes, Paths, fill_ball
from adversary.attacks.bayes.kernels.parts import part
from adversary.attacks.bayes.kernels.sheet import Sheet, graded, row_for
from gossip_model.clues import Ints


class Terrain(NamedTuple):
    """On the complete graph all is empty but `paths.curious`."""

    paths: Paths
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


@part
def read_surroundings(sheet: Sheet, log: NDArray[Any], terrain: Terrain) -> None:
    for rank in range(sheet.counts[at.SENDERS]):
        entry = log[sheet.senders[rank]]
        balls, ball = terrain.balls, terrain.ball_of[entry["sender"]]
        if rank == 0 and terrain.wide_reach:
            balls, ball = sheet.wide, 0
            fill_ball(terrain.paths, entry["sender"], 0, sheet.chances, balls, ball)
        if ball >= 0:  # a live graph may have been told of a link that this one lacks
            _note_distances(sheet, entry, rank, balls, ball, _may_be_relayed(sheet, terrain.paths, entry))
        if rank < 2:
            sheet.context[at.SENDER_NAMES + rank] = terrain.places[entry["sender"], 2]
        if rank == 0:
            sheet.context[at.FIRST_RECEIVER] = terrain.places[entry["receiver"], 2]
            _note_counted(sheet, terrain, entry["sender"])
    for node in sheet.noted[: sheet.counts[at.NOTED]]:
        _note_neighbors(sheet, terrain.paths, node)
    if len(terrain.places) <= at.TINY_NODES:
        _note_everything(sheet, log)
    for row in range(1, sheet.counts[at.ROWS]):
        for column in range(3):
            sheet.rows[row, at.DEGREE + column] = terrain.places[sheet.node_of[row], column]


@part
def _note_everything(sheet: Sheet, log: NDArray[Any]) -> None:
    for node in sheet.noted[: sheet.counts[at.NOTED]]:
        notes, first = sheet.notes[node], at.COMMON_CONTEXTS + at.NODE_CONTEXTS * node
        sheet.context[first] = 6 * graded(notes[at.TOLD_AT]) + min(notes[at.EMPTIES], 5)
        if notes[at.MESSAGES]:
            sheet.context[first + 1] = graded(notes[at.MESSAGES])
            sheet.context[first + 2] = 1 + graded(notes[at.FIRST_SENT])
            sheet.context[first + 3] = 1 + graded(log[-1]["position"] - notes[at.LAST_SENT])
    for place in range(at.FIRST_FEW + at.LAST_FEW):
        number = place if place < at.FIRST_FEW else len(log) - 1 - (place - at.FIRST_FEW)
        if 0 <= number < len(log):
            sheet.context[at.FEW + place] = (
                1 + at.TINY_NODES * log[number]["sender"] + log[number]["receiver"]
            )


@part
def _may_be_relayed(sheet: Sheet, paths: Paths, entry: Any) -> bool:
    """Whether a neighbour was seen to get the rumor before, so that the sender may have it from there."""
    sender, relayed = entry["sender"], False
    for other in paths.targets[paths.offsets[sender] : paths.offsets[sender + 1]]:
        relayed |= 0 < sheet.notes[other, at.TOLD_AT] <= entry["position"]
    return relayed


@part
def _note_distances(sheet: Sheet, entry: Any, rank: int, balls: Balls, ball: int, relayed: bool) -> None:
    size, time = balls.sizes[ball], clock(entry)
    lateness = time if time < 4 else min(9, graded(time) // 2 + 2)
    when, how = 1 + 2 * lateness + relayed, 1 + 2 * min(entry["mark"], 3) + relayed
    farthest = 255
    for place in range(size if rank == 0 else 0):
        farthest = min(farthest, balls.walk[ball, place])
    for place in range(size):
        if sheet.is_suspect[balls.nodes[ball, place]]:
            row = row_for(sheet, balls.nodes[ball, place])
            hops, walk = int(balls.hops[ball, place]), int(balls.walk[ball, place])
            sheet.rows[row, at.HOPS + rank] = when + 20 * (hops if hops < 8 else min(11, graded(hops) + 2))
            sheet.rows[row, at.WALK + rank] = how + 8 * min(30, (255 - walk) * 3 // (2 * STEPS_AN_OCTAVE))
            if rank == 0:
                sheet.rows[row, at.WALK_ODDS] = walk - farthest


@part
def _note_counted(sheet: Sheet, terrain: Terrain, sender: int) -> None:
    for place in range(terrain.counted_starts[sender], terrain.counted_starts[sender + 1]):
        source = terrain.counted_sources[place]
        if sheet.is_suspect[source]:
            sheet.rows[row_for(sheet, source), at.COUNTED_ODDS] = terrain.counted_odds[place]


@part
def _note_neighbors(sheet: Sheet, paths: Paths, node: int) -> None:
    was_heard = sheet.notes[node, at.MESSAGES] > 0 and not paths.curious[node]
    was_empty = sheet.notes[node, at.EMPTIES] > 0
    if was_heard or was_empty:
        for other in paths.targets[paths.offsets[node] : paths.offsets[node + 1]]:
            if other != node and sheet.is_suspect[other]:
                row = sheet.rows[row_for(sheet, other)]
                row[at.HEARD_NEIGHBORS] += was_heard and row[at.HEARD_NEIGHBORS] < 32
                row[at.EMPTY_NEIGHBORS] += was_empty and row[at.EMPTY_NEIGHBORS] < 32
