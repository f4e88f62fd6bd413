"""When each honest node was first seen to send. With no clock, they stay in the order of receipt."""

from typing import Any

from numpy.typing import NDArray

from adversary.attacks.bayes.kernels import timing as at
from adversary.attacks.bayes.kernels.parts import part
from adversary.attacks.bayes.kernels.sheet import Sheet, graded, row_for
from adversary.attacks.bayes.kernels.timing import EXACT, Timing, Work, half_octaves, take_note
from gossip_model.clues import Bools


@part
def read_sends(
    sheet: Sheet, timing: Timing, log: NDArray[Any], start: int, curious: Bools, is_empty: Bools
) -> None:
    """The rumor's entries are those of `log` from `start` on."""
    layout, work = timing.layout, timing.work
    for number in range(start, len(log)):
        sender, mark = log[number]["sender"], log[number]["mark"]
        if curious[sender] or is_empty[mark]:
            continue
        if mark != layout.stem_mark:
            _note_send(work, sender, number, timing.sent[number], layout.has_clock)
        elif work.counts[at.STEM_ENTRY] == 0 and work.counts[at.SENDERS] == 0:
            work.counts[at.STEM_ENTRY] = number + 1
    if layout.has_clock:
        _sort_senders(work)
    _describe_rumor(sheet, timing)
    for rank in range(work.counts[at.SENDERS]):
        if sheet.is_suspect[work.senders[rank]]:
            _describe_sender(sheet, timing, log, rank)


@part
def sent_at(work: Work, rank: int) -> float:
    return float(work.notes[work.senders[rank]]["sent"])


@part
def _note_send(work: Work, sender: int, number: int, sent: float, has_clock: bool) -> None:
    take_note(work, sender)
    note = work.notes[sender]
    if note["entry"] == 0:
        work.senders[work.counts[at.SENDERS]] = sender
        work.counts[at.SENDERS] += 1
    elif not has_clock:
        return
    if sent < note["sent"] - EXACT:
        note["again"], note["sent"], note["entry"] = note["sent"], sent, number + 1
    else:
        note["again"] = min(note["again"], sent)


@part
def _sort_senders(work: Work) -> None:
    """By insertion: they are nearly in order, and a tie must keep the order of receipt."""
    for rank in range(1, work.counts[at.SENDERS]):
        sender, sent, place = work.senders[rank], sent_at(work, rank), rank
        while place and sent_at(work, place - 1) > sent + EXACT:
            work.senders[place] = work.senders[place - 1]
            place -= 1
        work.senders[place] = sender


@part
def _describe_rumor(sheet: Sheet, timing: Timing) -> None:
    layout, work = timing.layout, timing.work
    senders, stem = work.counts[at.SENDERS], work.counts[at.STEM_ENTRY]
    if stem:
        since_start = timing.sent[stem - 1] / layout.scale if layout.knows_start else 0.0
        sheet.context[at.STEM_AT] = 1 + half_octaves(since_start, -8, 36)
    if senders and layout.knows_start:
        sheet.context[at.FIRST_AT] = 1 + half_octaves(sent_at(work, 0) / layout.scale, -8, 36)
    for step in range(4 * layout.has_clock):
        if senders >= 2 << step:
            gap = sent_at(work, (2 << step) - 1) - sent_at(work, 0)
            sheet.context[at.GAPS + step] = 1 + half_octaves(gap / layout.scale, -6, 26)


@part
def _describe_sender(sheet: Sheet, timing: Timing, log: NDArray[Any], rank: int) -> None:
    layout, work = timing.layout, timing.work
    note, row = work.notes[work.senders[rank]], sheet.rows[row_for(sheet, work.senders[rank])]
    number, early = note["entry"] - 1, min(rank, 2)
    signs = (log[number]["mark"] > 0) + 2 * timing.is_inbound[number] + 4 * (work.counts[at.STEM_ENTRY] > 0)
    row[at.SENT_RANK] = 1 + 8 * min(graded(rank), 30) + signs
    if not layout.has_clock:
        # That is the latency of its link: whoever is heard early over a slow one sent earlier still.
        row[at.SENT_LATE] = 1 + 3 * half_octaves(-note["sent"] / layout.scale, -6, 26) + early
        return
    # The first sender has its lead over the second, and each other how far it is behind the first.
    other = 0 if rank else min(1, work.counts[at.SENDERS] - 1)
    apart = abs(note["sent"] - sent_at(work, other))
    row[at.SENT_LATE] = 1 + 3 * half_octaves(apart / layout.scale, -6, 26) + early
    row[at.SENT_AGAIN] = 1 + 3 * half_octaves((note["again"] - note["sent"]) / layout.scale, -6, 26) + early
    if layout.knows_start:
        row[at.SENT_AT] = 1 + 3 * half_octaves(note["sent"] / layout.scale, -10, 40) + early
