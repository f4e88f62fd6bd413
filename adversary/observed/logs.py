"""A table's rows as the logs that an attack reads: by rumor, in order of receipt, with the protocol's marks.

A table with no marks shows less than the simulator's observers see. `unmarked` says what it shows of a
protocol, and the attack is then trained on simulated logs that show just as little.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from adversary.observations import Observation
from adversary.observed.network import Located
from adversary.observed.tables import Codes, Observed
from gossip_model.clues import Bools, Floats, Ints
from gossip_model.settings import Settings
from gossip_model.topology.files.table import NO_VALUE
from node.protocols.kit import registry

_AT_ONCE = 1024


@dataclass(frozen=True)
class Logs:
    """Rumor r has the entries from `starts[r]` up to `starts[r + 1]`."""

    starts: Ints
    rows: Ints
    """For each entry, its row of the table."""
    senders: Codes
    receivers: Codes
    marks: Codes
    """Places in `mark_names` and `is_empty`."""
    times: Floats | None
    """In the protocol's unit, since the rumor's first entry or under `known-start` since its start."""
    mark_names: Sequence[str]
    is_empty: Sequence[bool]
    shown: tuple[int | None, ...] | None
    """As `Observer.marks`."""
    warnings: list[str]

    def span(self, rumor: int) -> slice:
        return slice(int(self.starts[rumor]), int(self.starts[rumor + 1]))


class Log(Sequence[Observation]):
    """That of one rumor. Each observation is made when it is read, since most attacks stop early."""

    def __init__(self, logs: Logs, rumor: int, is_timed: bool) -> None:
        span = logs.span(rumor)
        self._logs, self._entries, self._is_timed = logs, range(span.start, span.stop), is_timed

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, at: Any) -> Any:
        entries = self._entries[at]
        if isinstance(entries, range):
            return [next(self._made(slice(entry, entry + 1))) for entry in entries]
        return next(self._made(slice(entries, entries + 1)))

    def __iter__(self) -> Iterator[Observation]:
        for start in self._entries[::_AT_ONCE]:
            yield from self._made(slice(start, min(start + _AT_ONCE, self._entries.stop)))

    def _made(self, part: slice) -> Iterator[Observation]:
        logs = self._logs
        columns = [column[part].tolist() for column in (logs.senders, logs.receivers, logs.marks)]
        is_timed = self._is_timed and logs.times is not None
        times = logs.times[part].tolist() if is_timed and logs.times is not None else [None] * len(columns[0])
        for sender, receiver, mark, time in zip(*columns, times, strict=True):
            yield Observation.of(sender, receiver, logs.mark_names[mark], logs.is_empty[mark], None, time)


@lru_cache(maxsize=8)
def unmarked(settings: Settings) -> tuple[int | None, ...] | None:
    """`Observer.marks` for a log in which each row says that its sender has the rumor, and nothing more.

    Where nodes send the rumor only when asked, the rows are the announcements: an answer would tell nothing
    new. Elsewhere they pass for plain messages.
    """
    marks = settings.protocol.kind.outline.marks
    if len(marks) == 1:
        return None
    usual = next((at for at, mark in enumerate(marks) if mark.kind == "announcement"), 0)
    if usual:
        from adversary.attacks.bayes.probing import Probe

        pushes = Probe(settings).first_messages(np.flatnonzero(~settings.curious_mask())).is_pushed
        usual = 0 if pushes.any() else usual
    return tuple(usual if mark.needs_rumor and (at or not usual) else None for at, mark in enumerate(marks))


def logs_of(table: Observed, network: Located, has_protocol: bool) -> Logs:
    settings, rumors = network.scenario.settings, table.columns["rumor"]
    names, is_empty, marks, warnings = _marks(table, settings, has_protocol)
    shown = None
    keys: list[Any] = [key for key in (table.ranks, table.times) if key is not None]
    rows = np.lexsort((*keys, rumors.codes))  # it is stable, so equal times keep the order of the file
    if marks is None or warnings:
        if marks is not None:
            rows = rows[~np.array(is_empty)[marks[rows]]]
        shown = unmarked(settings) if has_protocol else None
        usual = max(filter(None, shown or ()), default=0)
        marks = np.full(len(rumors.codes), usual, dtype=np.int32)
    if has_protocol and settings.protocol.kind.spreads_once and table.ranks is None:
        rows = rows[~_are_repeats(network, rows, [rumors.codes, marks, *keys])]
    if shown is not None and shown[0] is None:
        repeats = _are_repeats(network, rows, [rumors.codes])
        if settings.protocol.kind.outline.stem_mark is None:
            rows = rows[~repeats]
        elif 2 * repeats.sum() > len(rumors.names) * settings.curious:
            # A second row on a link follows a stem, or is an answer. Only answers come to most spies.
            shown = (usual, *shown[1:])
    starts = np.searchsorted(rumors.codes[rows], np.arange(len(rumors.names) + 1))
    times = None if table.times is None else _since_the_first(table, rows, starts, settings)
    ends = network.senders[rows], network.receivers[rows]
    return Logs(starts, rows, *ends, marks[rows], times, names, is_empty, shown, warnings)


def _marks(
    table: Observed, settings: Settings, has_protocol: bool
) -> tuple[list[str], list[bool], Codes | None, list[str]]:
    """The marks' names, which of them are empty, each row's mark, and a warning if some are unknown."""
    outline = settings.protocol.kind.outline
    names, is_empty = list(outline.mark_names), [mark.is_empty for mark in outline.marks]
    if "mark" not in table.columns:
        return names, is_empty, None, []
    texts, codes = table.columns["mark"]
    written = [text.lower() for text in texts]
    written = [
        "" if text not in names and (text == "plain" or NO_VALUE.fullmatch(text)) else text
        for text in written
    ]
    unknown = [text for text in dict.fromkeys(written) if text not in names]
    empty = _empty_marks(table, written)
    warnings = []
    if unknown and has_protocol:
        known = ", ".join(name or "plain" for name in names)
        warnings.append(
            f"{table.place_of('mark', written.index(unknown[0]))} has the mark {unknown[0][:40]!r}, and "
            f"{settings.protocol.name} sends only {known}; the table was read as if it had no marks"
        )
    names, is_empty = names + unknown, is_empty + [text in empty for text in unknown]
    place = {name: at for at, name in enumerate(names)}
    return names, is_empty, np.array([place[text] for text in written], dtype=np.int32)[codes], warnings


def _empty_marks(table: Observed, written: list[str]) -> set[str]:
    """Those whose sender lacks the rumor: as an export says, or else as the built-in protocols name them."""
    if "empty" in table.columns:
        texts, codes = table.columns["empty"]
        is_empty = np.array([text.lower() in ("true", "1") for text in texts])[codes]
        return {written[code] for code in np.unique(table.columns["mark"].codes[is_empty]).tolist()}
    outlines = (kind.outline for kind in registry.built_in().values())
    marks = (pair for each in outlines for pair in zip(each.mark_names, each.marks, strict=True))
    return {name for name, mark in marks if mark.is_empty}


def _are_repeats(network: Located, rows: Ints, alike: list[Any]) -> Bools:
    """The entries that equal an earlier one in all of `alike`, more often than their nodes have links."""
    settings = network.scenario.settings
    links = network.senders[rows].astype(np.int64) * settings.nodes + network.receivers[rows]
    order = np.lexsort((*(column[rows] for column in alike[1:]), links, alike[0][rows]))
    is_first = np.zeros(len(rows), dtype=np.bool_)
    for column in (links[order], *(each[rows[order]] for each in alike)):
        is_first[1:] |= column[1:] != column[:-1]
    is_first[:1] = True
    later = np.flatnonzero(~is_first)
    firsts = np.flatnonzero(is_first)
    earlier = later - firsts[np.searchsorted(firsts, later) - 1]
    allowed = np.ones(len(later), dtype=np.int64)
    if graph := settings.graph:
        arcs, own = graph.senders() * graph.nodes + graph.targets, links[order[later]]
        allowed = np.searchsorted(arcs, own, "right") - np.searchsorted(arcs, own)
    is_repeat = np.zeros(len(rows), dtype=np.bool_)
    is_repeat[order[later[earlier >= allowed]]] = True
    return is_repeat


def _since_the_first(table: Observed, rows: Ints, starts: Ints, settings: Settings) -> Floats:
    assert table.times is not None
    times: Floats = table.times[rows]
    if len(rows) and not settings.observer.knows_start:
        are_dates, sizes = abs(times).max() > 1e8, np.diff(starts)
        times -= np.repeat(times[starts[:-1][sizes > 0]], sizes[sizes > 0])
        if are_dates:  # a float holds no finer part of such a time, and the rest is the error of rounding
            times.round(6, out=times)
    if table.ranks is None:
        times /= settings.seconds_per_unit
    return times
