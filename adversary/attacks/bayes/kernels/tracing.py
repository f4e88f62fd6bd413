"""Follows a rumor back from its first senders: along the graph's links, and then along a stem.

A sender's time less the latency of a path to it is when the node at the path's other end would have begun,
if it were the source. Where nodes pass a rumor on at once, the source's starts agree, and they do so over
paths that leave it by different links. Where nodes wait, the starts still show who is too far away to have
come first.

A stem is followed from the node that was heard passing it on, or from those that may have ended it. It waits
nowhere, so its age is the sum of its links' latencies. An observer that knows the start can look for the
paths with that sum. Two halves from the table of stems reach twice as far as the table does.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adversary.attacks.bayes.kernels import part
from adversary.attacks.bayes.kernels import timing as at
from adversary.attacks.bayes.kernels.features import Features, graded, row_for
from adversary.attacks.bayes.kernels.paths import phase, trace_back
from adversary.attacks.bayes.kernels.timing import (
    EXACT,
    TimedBatch,
    TimedLayout,
    Work,
    half_octaves,
    sent_at,
    take_note,
)

# From one sender to the next, the two measures of nearness keep these shares of their weight.
_FIRST_DECAY, _ALL_DECAY = 0.6, 0.93
_ROUNDING = 4e-6
"""Of the longest time in a sum of single precision."""
_ENDS, _DECAY = 3, 0.5
"""So many of the first senders may have ended the stem, each with this share of the chance of the last."""
_MOST_MATCHES = 20_000
"""Of long paths. Where many links have the same latency, nearly all of one length match."""


@part
def follow_paths(layout: TimedLayout, work: Work) -> None:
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
                note["paths"][rank] = 1 + 31 * shape + _signed((start - origin) / layout.scale)
            if layout.nearly:
                _compare_start(layout, work, node, start, paths.branches[0, path])


@part
def _origin_of_times(layout: TimedLayout, work: Work) -> float:
    is_relative = layout.has_clock and not layout.knows_start and work.counts[at.SENDERS] > 0
    return sent_at(work, 0) if is_relative else 0.0


@part
def _compare_start(layout: TimedLayout, work: Work, node: int, start: float, branch: int) -> None:
    note = work.notes[node]
    note["off_time"] = min(note["off_time"], abs(start))
    note["on_time"] += abs(start) < EXACT
    for other in range(note["starts"]):
        apart = _off_by(start - work.starts[node, other], layout.tick)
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
def _most_agreed(work: Work) -> int:
    """The node with the most pairs of starts that agree, or -1."""
    best, most = -1, 0
    for node in work.noted[: work.counts[at.NOTED]]:
        if work.notes[node]["agreed"] > most:
            best, most = node, work.notes[node]["agreed"]
    return best


@part
def describe_paths(features: Features, layout: TimedLayout, work: Work) -> None:
    earliest, nearest, most = np.inf, 0.0, 0
    for node in work.noted[: work.counts[at.NOTED]]:
        note = work.notes[node]
        earliest, nearest = min(earliest, note["agreed_at"]), max(nearest, note["near_all"])
        most = max(most, note["agreed"])
    features.context[at.BEST_AGREED] = 1 + graded(most)
    # Training samples the early rows most, so the likely suspects get them.
    for least in (0.7 * nearest, 0.4 * nearest, 0.0):
        for node in work.noted[: work.counts[at.NOTED]]:
            note = work.notes[node]
            if features.is_suspect[node] and (
                note["near_all"] >= least or note["agreed"] or note["stem_exact"]
            ):
                row_for(features, node)
    origin = _origin_of_times(layout, work)
    for node in work.noted[: work.counts[at.NOTED]]:
        if not features.is_suspect[node]:
            continue
        note, row = work.notes[node], features.rows[features.row_of[node]]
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
            when = _signed((note["closest_at"] - origin) / layout.scale) // 3
            apart = (half_octaves(note["closest"] / layout.nearly, -5, 15) + 3) // 4
            row[at.CLOSEST] = 1 + when + 11 * apart + 55 * min(graded(note["nearly"]) // 2, 3)
        if layout.knows_start and note["off_time"] < np.inf:
            off = half_octaves(note["off_time"] / layout.scale, -8, 20)
            row[at.ON_TIME] = 1 + off if off else 22 + graded(note["on_time"])


@part
def triangulate(features: Features, layout: TimedLayout, work: Work) -> None:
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
    features.context[at.BEST_SPREAD] = 1 + half_octaves((best - rounding) / layout.scale, -8, 24)
    for node in range(len(least)):
        if features.is_suspect[node]:
            row, error = features.rows[row_for(features, node)], rounding + _ROUNDING * abs(least[node])
            row[at.START] = 1 + _signed(least[node] / layout.scale if abs(least[node]) > error else 0.0)
            row[at.SPREAD] = 1 + half_octaves((total[node] - best - error) / layout.scale, -7, 22)


@part
def follow_stems(timing: TimedBatch, log: NDArray[Any]) -> None:
    layout, work = timing.layout, timing.work
    stem, origin = work.counts[at.STEM_ENTRY], _most_agreed(work)
    if stem:
        sender = log[stem - 1]["sender"]
        _note_walk(layout, work, sender, 1.0, False)
        if layout.knows_start:
            _match(layout, work, sender, timing.sent[stem - 1], 0.0)
    # Whole ticks hide the waits after the stem, and not the latencies before them.
    is_readable = layout.knows_start and layout.tick > 0 and not stem
    if origin >= 0:
        _note_walk(layout, work, origin, 4.0, True)
        if is_readable:
            _match(layout, work, origin, work.notes[origin]["agreed_at"], layout.tick)
    for rank in range(min(_ENDS, work.counts[at.SENDERS])):
        _note_walk(layout, work, work.senders[rank], _DECAY**rank, True)
        if is_readable and rank == 0 and work.senders[rank] != origin:
            _match(layout, work, work.senders[rank], sent_at(work, rank), layout.tick)


@part
def _note_walk(layout: TimedLayout, work: Work, end: int, weight: float, has_ended: bool) -> None:
    stems = layout.stems
    for path in range(stems.sizes[end]):
        take_note(work, stems.sources[end, path])
        note = work.notes[stems.sources[end, path]]
        if not has_ended:
            note["stem_walk"] += stems.weights[end, path]
        elif stems.hops[end, path]:
            note["origin_walk"] += weight * stems.weights[end, path]


@part
def _match(layout: TimedLayout, work: Work, end: int, age: float, tick: float) -> None:
    """After `_note_walk` for the same end."""
    stems, longest, matches = layout.stems, 0, 0
    for path in range(stems.sizes[end]):
        note, hops = work.notes[stems.sources[end, path]], stems.hops[end, path]
        off, longest = _off_by(age - stems.delays[end, path], tick), max(longest, hops)
        if off < EXACT:
            note["stem_exact"] += stems.weights[end, path]
        # Real sockets blur the sum, and then only short paths stand out.
        closeness = stems.weights[end, path] / (off / layout.scale + 1e-3)
        if closeness > note["stem_close"]:
            note["stem_close"] = closeness
            note["stem_code"] = 1 + 21 * min(hops, 5) + half_octaves(off / layout.scale, -8, 20)
    for path in range(stems.sizes[end]):
        left = age - stems.delays[end, path]
        if stems.hops[end, path] == longest and left > EXACT and matches < _MOST_MATCHES:
            matches += _match_rest(
                layout, work, stems.sources[end, path], left, tick, stems.weights[end, path]
            )


@part
def _match_rest(layout: TimedLayout, work: Work, middle: int, age: float, tick: float, weight: float) -> int:
    stems, wanted = layout.stems, phase(age, layout.tick)
    first, last = 0, stems.sizes[middle]
    while first < last:
        half = (first + last) // 2
        if layout.stem_phases[middle, half] < wanted - EXACT:
            first = half + 1
        else:
            last = half
    while last < stems.sizes[middle] and layout.stem_phases[middle, last] < wanted + EXACT:
        if stems.hops[middle, last] and _off_by(age - stems.delays[middle, last], tick) < EXACT:
            take_note(work, stems.sources[middle, last])
            work.notes[stems.sources[middle, last]]["stem_exact"] += weight * stems.weights[middle, last]
        last += 1
    return int(last - first)


@part
def describe_stems(features: Features, work: Work) -> None:
    """After `describe_paths`, which gives each noted suspect a row."""
    for node in work.noted[: work.counts[at.NOTED]]:
        if features.is_suspect[node]:
            note, row = work.notes[node], features.rows[features.row_of[node]]
            row[at.STEM_WALK] = half_octaves(note["stem_walk"], -14, 30)
            origin = half_octaves(note["origin_walk"], -14, 36)
            row[at.ORIGIN_WALK] = origin + 37 * (origin > 0 and work.counts[at.STEM_ENTRY] > 0)
            row[at.STEM_EXACT] = half_octaves(note["stem_exact"], -22, 46)
            row[at.STEM_CLOSE] = note["stem_code"]


@part
def _signed(value: float) -> int:
    """From 0 to 30, with 15 for none."""
    grade = half_octaves(abs(value), -4, 15)
    return 15 + grade if value > 0 else 15 - grade


@part
def _off_by(difference: float, tick: float) -> float:
    """From the nearest whole number of ticks, if there are ticks."""
    return abs(difference - tick * math.floor(difference / tick + 0.5)) if tick else abs(difference)
