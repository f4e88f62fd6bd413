"""When each node would have begun to spread the rumor, if it were the source.

A sender's time less the latency of a path to it is such a start. Where nodes pass a rumor on at once, the
source's starts agree, and they do so over paths that leave it by different links. Where nodes wait, the
starts still show who is too far away to have come first.
"""

import math

import numpy as np

from adversary.attacks.bayes.kernels import timing as at
from adversary.attacks.bayes.kernels.parts import part
from adversary.attacks.bayes.kernels.paths import trace_back
from adversary.attacks.bayes.kernels.sends import sent_at
from adversary.attacks.bayes.kernels.sheet import Sheet, graded, row_for
from adversary.attacks.bayes.kernels.timing import (
    EXACT,
    Layout,
    Work,
    half_octaves,
    off_by,
    signed,
    take_note,
)

# From one sender to the next, the two measures of nearness keep these shares of their weight.
_FIRST_DECAY, _ALL_DECAY = 0.6, 0.93
_ROUNDING = 4e-6
"""Of the longest time in a sum of single precision."""


@part
def follow_paths(layout: Layout, work: Work) -> None:
    paths, origin = work.paths, _origin_of_times(layout, work)
    for rank in range(min(work.counts[at.SENDERS], at.TRACED_SENDERS)):
        trace_back(layout.links, work.senders[rank], paths, 0, 2)
        sent, first_weight, all_weight = sent_at(work, rank), _FIRST_DECAY**rank, _ALL_DECAY**rank
        for path in range(paths.sizes[0]):
            node, hops, start = paths.sources[0, path], paths.hops[0, path], sent - paths.delays[0, path]
            take_note(work, node)
            note = work.notes[node]
            if hops:
                note["near_first"] += first_weight * paths.weights[0, path]
                note["near_all"] += all_weight * paths.weights[0, path]
                note["neighbors"] += hops == 1
            if hops and rank < at.CODED_SENDERS and note["paths"][rank] == 0:
                shape = 6 if hops > 2 else 2 * (hops - 1) + paths.inbound[0, path]
                note["paths"][rank] = 1 + 31 * shape + signed((start - origin) / layout.scale)
            if layout.nearly:
                _compare_start(layout, work, node, start, paths.branches[0, path])


@part
def _origin_of_times(layout: Layout, work: Work) -> float:
    is_relative = layout.has_clock and not layout.knows_start and work.counts[at.SENDERS] > 0
    return sent_at(work, 0) if is_relative else 0.0


@part
def _compare_start(layout: Layout, work: Work, node: int, start: float, branch: int) -> None:
    note = work.notes[node]
    note["off_time"] = min(note["off_time"], abs(start))
    note["on_time"] += abs(start) < EXACT
    for other in range(note["starts"]):
        apart = off_by(start - work.starts[node, other], layout.tick)
        if apart < note["closest"] or apart < layout.nearly:
            if work.branches[node, other] == branch:
                continue
            note["nearly"] += apart < layout.nearly
            if apart < note["closest"]:
                note["closest"], note["closest_at"] = apart, start
            if apart < EXACT:
                note["agreed"] += 1
                note["agreed_at"] = min(note["agreed_at"], start)
    if note["starts"] < at.MOST_STARTS:
        work.starts[node, note["starts"]], work.branches[node, note["starts"]] = start, branch
        note["starts"] += 1


@part
def most_agreed(work: Work) -> int:
    """The node with the most pairs of starts that agree, or -1."""
    best, most = -1, 0
    for node in work.noted[: work.counts[at.NOTED]]:
        if work.notes[node]["agreed"] > most:
            best, most = node, work.notes[node]["agreed"]
    return best


@part
def describe_paths(sheet: Sheet, layout: Layout, work: Work) -> None:
    earliest, nearest, most = np.inf, 0.0, 0
    for node in work.noted[: work.counts[at.NOTED]]:
        note = work.notes[node]
        earliest, nearest = min(earliest, note["agreed_at"]), max(nearest, note["near_all"])
        most = max(most, note["agreed"])
    sheet.context[at.BEST_AGREED] = 1 + graded(most)
    # Training samples the early rows most, so the likely suspects get them.
    for least in (0.7 * nearest, 0.4 * nearest, 0.0):
        for node in work.noted[: work.counts[at.NOTED]]:
            note = work.notes[node]
            if sheet.is_suspect[node] and (note["near_all"] >= least or note["agreed"] or note["stem_exact"]):
                row_for(sheet, node)
    origin = _origin_of_times(layout, work)
    for node in work.noted[: work.counts[at.NOTED]]:
        if not sheet.is_suspect[node]:
            continue
        note, row = work.notes[node], sheet.rows[sheet.row_of[node]]
        row[at.NEAR_FIRST] = min(255, math.ceil(24 * math.sqrt(note["near_first"])))
        row[at.NEAR_ALL] = 6 * min(41, math.ceil(12 * math.sqrt(note["near_all"]))) + min(
            note["neighbors"], 5
        )
        for rank in range(at.CODED_SENDERS):
            row[at.PATH + rank] = note["paths"][rank]
        if note["agreed"]:
            later = half_octaves((note["agreed_at"] - earliest) / layout.scale, -2, 7)
            row[at.AGREED] = 8 * min(graded(note["agreed"]), 14) + later + 128 * (note["agreed"] == most)
        if note["closest"] < 4 * layout.nearly:
            when = signed((note["closest_at"] - origin) / layout.scale) // 3
            apart = (half_octaves(note["closest"] / layout.nearly, -5, 15) + 3) // 4
            row[at.CLOSEST] = 1 + when + 11 * apart + 55 * min(graded(note["nearly"]) // 2, 3)
        if layout.knows_start and note["off_time"] < np.inf:
            off = half_octaves(note["off_time"] / layout.scale, -8, 20)
            row[at.ON_TIME] = 1 + off if off else 22 + graded(note["on_time"])


@part
def triangulate(sheet: Sheet, layout: Layout, work: Work) -> None:
    """By the quickest paths, however long: each suspect's earliest start, and how the others spread."""
    least, total, origin, count, longest = work.least, work.total, _origin_of_times(layout, work), 0, 0.0
    least[:], total[:] = np.inf, 0
    for rank in range(min(work.counts[at.SENDERS], at.TRACED_SENDERS)):
        if layout.distance_row[work.senders[rank]] >= 0:
            distances = layout.distances[layout.distance_row[work.senders[rank]]]
            sent = np.float32(sent_at(work, rank) - origin)
            count, longest = count + 1, max(longest, abs(float(sent)))
            for node in range(len(least)):
                least[node] = min(least[node], sent - distances[node])
                total[node] += sent - distances[node]
    if count == 0:
        return
    best = np.inf
    for node in range(len(least)):
        total[node] = total[node] / count - least[node]
        best = min(best, total[node])
    rounding = _ROUNDING * (longest + layout.scale)
    sheet.context[at.BEST_SPREAD] = 1 + half_octaves((best - rounding) / layout.scale, -8, 24)
    for node in range(len(least)):
        if sheet.is_suspect[node]:
            row, error = sheet.rows[row_for(sheet, node)], rounding + _ROUNDING * abs(least[node])
            row[at.START] = 1 + signed(least[node] / layout.scale if abs(least[node]) > error else 0.0)
            row[at.SPREAD] = 1 + half_octaves((total[node] - best - error) / layout.scale, -7, 22)
