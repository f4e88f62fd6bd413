"""The further columns of a sheet, for times of sending and for the paths that a rumor can take.

They are in use where `shape.is_traced` says so. A time is coded by its size against `Layout.scale`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adversary.attacks.bayes.kernels import sheet
from adversary.attacks.bayes.kernels.nearness import Codes, Nodes
from adversary.attacks.bayes.kernels.parts import part
from adversary.attacks.bayes.kernels.paths import Links, Paths, new_paths
from gossip_model.clues import Bools, Floats, Ints

TRACED_SENDERS, CODED_SENDERS = 16, 6
"""Paths are followed back from so many of the first senders, and the very first have a column each."""
MOST_PATHS, MOST_STARTS = 640, 24
"""For one sender, and for one node."""
EXACT = 1e-9

# The columns of a row. `sends` fills the first four, `stems` the last four, and `starts` the others.
SENT_RANK, SENT_LATE, SENT_AT, SENT_AGAIN = range(sheet.COLUMNS, sheet.COLUMNS + 4)
SPY_LINKS, DIRECTIONS, SPIES_NEARBY = range(SENT_AGAIN + 1, SENT_AGAIN + 4)
NEAR_FIRST, NEAR_ALL, AGREED, CLOSEST, ON_TIME, START, SPREAD = range(SPIES_NEARBY + 1, SPIES_NEARBY + 8)
PATH = SPREAD + 1
STEM_WALK, ORIGIN_WALK, STEM_EXACT, STEM_CLOSE = range(PATH + CODED_SENDERS, PATH + CODED_SENDERS + 4)
COLUMNS = STEM_CLOSE + 1

# The columns of the context. GAPS and the next three: when the 2nd, 4th, 8th and 16th sender sent.
FIRST_AT, STEM_AT, BEST_SPREAD, BEST_AGREED, GAPS = range(sheet.CONTEXTS, sheet.CONTEXTS + 5)
CONTEXTS = GAPS + 4

# The further scores of a trial. `repeats` explains them.
STEM_SCORE, REPEATED_SCORE, CHANCES, ALWAYS_OPENS, SOMETIMES_OPENS, VOTES = range(3, 9)
SCORES = VOTES + 1

NOTE = np.dtype(
    [
        *(
            (name, np.float64)
            for name in ("sent", "again", "near_first", "near_all", "closest", "closest_at")
        ),
        *((name, np.float64) for name in ("agreed_at", "off_time", "stem_walk", "origin_walk")),
        *((name, np.float64) for name in ("stem_exact", "stem_close")),
        *((name, np.int32) for name in ("is_noted", "entry", "starts", "agreed", "nearly", "on_time")),
        *((name, np.int32) for name in ("stem_code", "neighbors")),
        ("paths", np.uint8, 8),
    ]
)
"""What is worked out about one node for one rumor. `entry` counts from 1."""
# The fields of `Work.counts`. STEM_ENTRY counts from 1.
NOTED, SENDERS, STEM_ENTRY = range(3)


class Layout(NamedTuple):
    """What is known before a rumor. A part that does not apply, or would be too large, is empty."""

    has_clock: bool
    knows_start: bool
    scale: float
    """The usual time from the first sender to the fourth."""
    tick: float
    """All waits of the protocol are multiples of it. It is 0 where they are not."""
    nearly: float
    """Two starts that differ by less may be one, blurred by real sockets. 0 if none are compared."""
    stem_mark: int
    links: Links
    distances: NDArray[np.float32]
    """[sender's row, node]: the least latency of any path."""
    distance_row: Nodes
    stems: Paths
    stem_phases: Floats
    """For each node, the stems that can end there, in the order of their `phase`."""
    places: Codes
    """[node]: its SPY_LINKS, DIRECTIONS and SPIES_NEARBY."""


class Work(NamedTuple):
    notes: NDArray[np.void]
    noted: Nodes
    senders: Nodes
    """The honest ones of messages outside a stem, by the time of their first."""
    counts: Ints
    starts: Floats
    branches: Nodes
    """These two are [node, path]: when it would have begun as the source, and where the path leaves it."""
    paths: Paths
    least: NDArray[np.float32]
    total: NDArray[np.float32]
    scores: Floats


class Timing(NamedTuple):
    layout: Layout
    work: Work
    sent: Floats
    is_inbound: Bools
    """These two are for each entry of the log. The second says that the receiver opened the link."""
    score_of: Ints
    opener: Ints
    opener_points: Floats
    """These three are [trial, rumor], from `repeats`."""


def new_work(layout: Layout, nodes: int) -> Work:
    compared = nodes if layout.nearly else 0
    return Work(
        notes=np.zeros(nodes, dtype=NOTE),
        noted=np.empty(nodes, dtype=np.int32),
        senders=np.empty(nodes, dtype=np.int32),
        counts=np.zeros(3, dtype=np.int64),
        starts=np.empty((compared, MOST_STARTS)),
        branches=np.empty((compared, MOST_STARTS), dtype=np.int32),
        paths=new_paths(1, MOST_PATHS),
        least=np.empty(layout.distances.shape[1], dtype=np.float32),
        total=np.empty(layout.distances.shape[1], dtype=np.float32),
        scores=np.empty(nodes + 1),
    )


@part
def take_note(work: Work, node: int) -> None:
    note = work.notes[node]
    if note["is_noted"]:
        return
    work.noted[work.counts[NOTED]] = node
    work.counts[NOTED] += 1
    note["is_noted"] = 1
    note["sent"] = note["again"] = note["closest"] = note["agreed_at"] = note["off_time"] = np.inf
    note["near_first"] = note["near_all"] = note["stem_walk"] = note["origin_walk"] = 0.0
    note["stem_exact"] = note["stem_close"] = 0.0
    note["entry"] = note["starts"] = note["agreed"] = note["nearly"] = note["on_time"] = 0
    note["stem_code"] = note["neighbors"] = 0
    for rank in range(CODED_SENDERS):
        note["paths"][rank] = 0


@part
def forget(work: Work) -> None:
    for node in work.noted[: work.counts[NOTED]]:
        work.notes[node]["is_noted"] = 0
    work.counts[NOTED] = work.counts[SENDERS] = work.counts[STEM_ENTRY] = 0


@part
def half_octaves(value: float, lowest: int, most: int) -> int:
    """0 for none, 1 up to 2^`lowest`, and then two grades to an octave, up to `most`."""
    if not value > EXACT:
        return 0
    # The exponent and the first bit of the fraction: far quicker than a logarithm.
    bits = int(np.float32(min(value, 1e30)).view(np.int32)) >> 22
    return min(most, max(1, bits - 2 * (127 + lowest) + 2))


@part
def signed(value: float) -> int:
    """From 0 to 30, with 15 for none."""
    grade = half_octaves(abs(value), -4, 15)
    return 15 + grade if value > 0 else 15 - grade


@part
def off_by(difference: float, tick: float) -> float:
    """From the nearest whole number of ticks, if there are ticks."""
    return abs(difference - tick * math.floor(difference / tick + 0.5)) if tick else abs(difference)
