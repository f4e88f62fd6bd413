"""What was seen of each suspect itself: when it was heard and how often, its marks, and its empty answers."""

from typing import Any

from numpy.typing import NDArray

from adversary.attacks.bayes.kernels import sheet as at
from adversary.attacks.bayes.kernels.parts import part
from adversary.attacks.bayes.kernels.sheet import Sheet, graded, paired, row_for
from gossip_model.clues import Bools


@part
def clock(entry: Any) -> int:
    """The best time that the observer has: the count of all messages, or else that of its observations."""
    return int(entry["index"] if entry["index"] >= 0 else entry["position"])


@part
def read_history(sheet: Sheet, log: NDArray[Any], curious: Bools, is_empty: Bools) -> bool:
    """Returns whether the last entry told a node that had not been seen with the rumor before."""
    ranked = marked = 0
    was_news = False
    for number in range(len(log)):
        entry = log[number]
        sender, receiver = entry["sender"], entry["receiver"]
        _take_note(sheet, sender)
        if is_empty[entry["mark"]]:
            _note_empty(sheet, entry)
            was_news = False
            continue
        _take_note(sheet, receiver)
        marked += entry["mark"] > 0
        if sheet.context[at.OPENING] == 0:
            sheet.context[at.OPENING] = paired(entry["position"], entry["mark"])
            sheet.context[at.OPENING_INDEX] = paired(entry["index"] + 1, 0)
        is_new = sheet.notes[sender, at.MESSAGES] == 0
        sheet.notes[sender, at.MESSAGES] += 1
        sheet.notes[sender, at.LAST_SENT] = entry["position"]
        if is_new:
            sheet.notes[sender, at.FIRST_SENT] = entry["position"]
        if is_new and not curious[sender] and sheet.counts[at.SENDERS] < len(sheet.senders):
            sheet.senders[sheet.counts[at.SENDERS]] = number
            sheet.counts[at.SENDERS] += 1
        if sheet.is_suspect[sender]:
            _note_heard(sheet, entry, ranked)
            ranked += is_new
        was_news = sheet.notes[receiver, at.TOLD_AT] + sheet.notes[receiver, at.MESSAGES] == 0
        _note_told(sheet, entry)
    sheet.context[at.MARKED_COUNT] = 1 + graded(marked)
    if sheet.counts[at.SENDERS]:
        leader = log[sheet.senders[0]]["sender"]
        sheet.context[at.LEADER_REPEATS] = graded(sheet.notes[leader, at.MESSAGES])
    return was_news


@part
def _take_note(sheet: Sheet, node: int) -> None:
    if not sheet.notes[node, at.IS_NOTED]:
        sheet.notes[node, at.IS_NOTED], sheet.noted[sheet.counts[at.NOTED]] = 1, node
        sheet.counts[at.NOTED] += 1


@part
def _note_heard(sheet: Sheet, entry: Any, rank: int) -> None:
    notes, row = sheet.notes[entry["sender"]], sheet.rows[row_for(sheet, entry["sender"])]
    messages, mark = notes[at.MESSAGES], min(entry["mark"], 14)
    if messages == 1:
        early = notes[at.RANK_CLASS] = rank if rank < 3 else graded(rank) // 2 + 1
        signs = (notes[at.TOLD_AT] > 0) + 2 * (notes[at.EMPTIES] > 0) + 4 * (mark > 0)
        row[at.RANK] = 1 + 8 * min(graded(rank), 30) + signs
        row[at.FIRST], row[at.MARKS] = paired(entry["position"], early), 16 * mark
        if entry["index"] >= 0:
            row[at.INDEX] = paired(entry["index"], early)
        for step in range(4):
            if rank + 1 == 2 << step:
                sheet.context[at.PACE + step] = paired(entry["position"] - rank, 0)
    else:
        row[at.REPEATS] = paired(messages, notes[at.RANK_CLASS])
        pause = paired(max(0, clock(entry) - notes[at.LAST_HEARD]), notes[at.RANK_CLASS])
        if messages == 2:
            row[at.SECOND], row[at.MARKS] = pause, row[at.MARKS] + mark + 1
        elif messages == 3:
            row[at.THIRD] = pause
    notes[at.LAST_HEARD] = clock(entry)


@part
def _note_told(sheet: Sheet, entry: Any) -> None:
    node = entry["receiver"]
    if sheet.notes[node, at.TOLD_AT] == 0 and node != entry["sender"]:
        sheet.notes[node, at.TOLD_AT] = entry["position"] + 1
        if sheet.is_suspect[node]:
            case = (sheet.notes[node, at.MESSAGES] > 0) + 2 * min(entry["mark"], 2)
            sheet.rows[row_for(sheet, node), at.TOLD] = paired(entry["position"], case)


@part
def _note_empty(sheet: Sheet, entry: Any) -> None:
    notes = sheet.notes[entry["sender"]]
    was_heard = notes[at.MESSAGES] > 0
    count, column = (at.EMPTIES_SINCE, at.EMPTY_AFTER) if was_heard else (at.EMPTIES, at.EMPTY_BEFORE)
    notes[count] += 1
    if sheet.is_suspect[entry["sender"]]:
        row = sheet.rows[row_for(sheet, entry["sender"])]
        # When the first one came, and how many there were.
        if notes[count] == 1:
            row[column] = paired(entry["position"], 0)
        elif notes[count] <= 6:
            row[column] += 1
