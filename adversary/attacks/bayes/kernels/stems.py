"""Follows a stem back: from the node that was heard passing it on, or from those that may have ended it.

A stem waits nowhere, so its age is the sum of its links' latencies. An observer that knows the start can
look for the paths with that sum. Two halves from the table reach twice as far as the table does.
"""

from typing import Any

from numpy.typing import NDArray

from adversary.attacks.bayes.kernels import timing as at
from adversary.attacks.bayes.kernels.parts import part
from adversary.attacks.bayes.kernels.paths import phase
from adversary.attacks.bayes.kernels.sends import sent_at
from adversary.attacks.bayes.kernels.sheet import Sheet
from adversary.attacks.bayes.kernels.starts import most_agreed
from adversary.attacks.bayes.kernels.timing import (
    EXACT,
    Layout,
    Timing,
    Work,
    half_octaves,
    off_by,
    take_note,
)

_ENDS, _DECAY = 3, 0.5
"""So many of the first senders may have ended the stem, each with this share of the chance of the last."""
_MOST_MATCHES = 20_000
"""Of long paths. Where many links have the same latency, nearly all of one length match."""


@part
def follow_stems(timing: Timing, log: NDArray[Any]) -> None:
    layout, work = timing.layout, timing.work
    stem, origin = work.counts[at.STEM_ENTRY], most_agreed(work)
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
def _note_walk(layout: Layout, work: Work, end: int, weight: float, has_ended: bool) -> None:
    stems = layout.stems
    for path in range(stems.sizes[end]):
        take_note(work, stems.sources[end, path])
        note = work.notes[stems.sources[end, path]]
        if not has_ended:
            note["stem_walk"] += stems.weights[end, path]
        elif stems.hops[end, path]:
            note["origin_walk"] += weight * stems.weights[end, path]


@part
def _match(layout: Layout, work: Work, end: int, age: float, tick: float) -> None:
    """After `_note_walk` for the same end."""
    stems, longest, matches = layout.stems, 0, 0
    for path in range(stems.sizes[end]):
        note, hops = work.notes[stems.sources[end, path]], stems.hops[end, path]
        off, longest = off_by(age - stems.delays[end, path], tick), max(longest, hops)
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
def _match_rest(layout: Layout, work: Work, middle: int, age: float, tick: float, weight: float) -> int:
    stems, wanted = layout.stems, phase(age, layout.tick)
    first, last = 0, stems.sizes[middle]
    while first < last:
        half = (first + last) // 2
        if layout.stem_phases[middle, half] < wanted - EXACT:
            first = half + 1
        else:
            last = half
    while last < stems.sizes[middle] and layout.stem_phases[middle, last] < wanted + EXACT:
        if stems.hops[middle, last] and off_by(age - stems.delays[middle, last], tick) < EXACT:
            take_note(work, stems.sources[middle, last])
            work.notes[stems.sources[middle, last]]["stem_exact"] += weight * stems.weights[middle, last]
        last += 1
    return int(last - first)


@part
def describe_stems(sheet: Sheet, work: Work) -> None:
    """After `describe_paths`, which gives each noted suspect a row."""
    for node in work.noted[: work.counts[at.NOTED]]:
        if sheet.is_suspect[node]:
            note, row = work.notes[node], sheet.rows[sheet.row_of[node]]
            row[at.STEM_WALK] = half_octaves(note["stem_walk"], -14, 30)
            origin = half_octaves(note["origin_walk"], -14, 36)
            row[at.ORIGIN_WALK] = origin + 37 * (origin > 0 and work.counts[at.STEM_ENTRY] > 0)
            row[at.STEM_EXACT] = half_octaves(note["stem_exact"], -22, 46)
            row[at.STEM_CLOSE] = note["stem_code"]
