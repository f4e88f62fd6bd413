"""The observations and the truth of a user's files, as arrays. Each distinct name is kept once."""

import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adversary.observed.columns import Block, Layout, Source, read_blocks, unit_of
from adversary.observed.times import BadTime, TimeReader
from gossip_model.clues import Floats
from gossip_model.declared import SETTINGS
from gossip_model.topology.files.table import NO_VALUE, as_whole
from service_kit.csv_text import text_of

Codes = NDArray[np.int32]

# The further columns are those of `rumorlab export`.
OBSERVATIONS = Layout(
    "observations",
    ("time", "receiver", "sender", "rumor"),
    ("mark", "rank", "empty", "receiver_name", "sender_name", "known_jitter"),
    {"timestamp": "time", "rumour": "rumor"},
)
TRUTH = Layout("truth", ("rumor", "source"), ("source_name",), {"rumour": "rumor", "id": "rumor"})
_FAILED = re.compile(r"#(DIV/0|REF|VALUE|NUM|NULL|NAME)[!?]|-?inf(inity)?", re.IGNORECASE)
"""What a formula leaves where it has failed."""


class Names:
    """Finds a name as it is written, or else as the same whole number: a spreadsheet turns 007 into 7."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._ids = {name: at for at, name in enumerate(names)}

    @cached_property
    def _numbers(self) -> dict[str | None, list[int]]:
        numbers: dict[str | None, list[int]] = {}
        for at, name in enumerate(self.names):
            if number := as_whole(name):
                numbers.setdefault(number, []).append(at)
        return numbers

    def find(self, name: str) -> int | None:
        if name in self._ids:
            return self._ids[name]
        number = as_whole(unicodedata.normalize("NFKC", name))
        found = self._numbers.get(number, [])
        if len(found) > 1 and "." in name:  # 7.0 is 7, whatever else there is
            return self._ids.get(number or "")
        return found[0] if len(found) == 1 else None


class Column(NamedTuple):
    names: list[str]
    codes: Codes
    """For each row, its place in `names`."""


class _Coder:
    def __init__(self) -> None:
        self._code: defaultdict[str, int] = defaultdict(count().__next__)
        self._codes = array("i")

    def add(self, texts: Iterable[str]) -> None:
        self._codes.extend(map(self._code.__getitem__, texts))

    def column(self) -> Column:
        """Texts that differ only in the spaces around them, or in how an accent is encoded, are one name."""
        merged: defaultdict[str, int] = defaultdict(count().__next__)
        cleaned = (unicodedata.normalize("NFC", text.strip()) for text in self._code)
        places = np.fromiter(map(merged.__getitem__, cleaned), np.int32, len(self._code))
        return Column(list(merged), places[np.frombuffer(self._codes, np.int32)])


@dataclass(frozen=True)
class Table:
    """Its rows are in the order of the file."""

    layout: Layout
    unit: str
    lines: Codes
    columns: dict[str, Column]

    def place(self, row: Any) -> str:
        return f"{self.unit} {self.lines[row]}"

    def place_of(self, column: str, code: int) -> str:
        """Where a name first stands."""
        return self.place(np.argmax(self.columns[column].codes == code))

    def check_filled(self, column: str) -> None:
        """Among numbers, a word such as NA is a missing value. Among other names it is one more."""
        names = self.columns[column].names
        lacking = [at for at, name in enumerate(names) if NO_VALUE.fullmatch(name) or _FAILED.fullmatch(name)]
        if lacking and not 0 < sum(as_whole(name) is not None for name in names) == len(names) - len(lacking):
            lacking = [at for at in lacking if not names[at] or names[at].startswith("#")]
        for at in lacking:
            got = f", but {names[at]!r}" if names[at] else ""
            raise self.layout.error(f"{self.place_of(column, at)} has no {column}{got}")
        # Nobody would see that such a name differs from its clean twin, and one rumor would become two.
        for at in (at for at, name in enumerate(names) if "\0" in name or "\x1b" in name):
            problem = f"has a NUL or a terminal's code in the {column} {names[at][:70]!r}"
            raise self.layout.error(f"{self.place_of(column, at)} {problem}")


@dataclass(frozen=True)
class Observed(Table):
    times: Floats | None
    """None for an export of rumors that were watched with no clock."""
    ranks: Floats | None
    """Only an export has them, and its times are in the protocol's unit."""

    def jitters(self) -> Floats | None:
        """For each rumor, the jitter that the collector allowed for."""
        if "known_jitter" not in self.columns:
            return None
        (texts, codes), rumors = self.columns["known_jitter"], self.columns["rumor"]
        values = np.zeros(len(texts))
        for at, text in enumerate(texts):
            try:
                values[at] = float(text.replace(",", "."))
                SETTINGS["jitter"].check(values[at])
            except ValueError:
                place = self.place_of("known_jitter", at)
                raise self.layout.error(f"{place}: {text[:40]!r} is no known_jitter") from None
        jitters = np.zeros(len(rumors.names))
        jitters[rumors.codes] = values[codes]
        return jitters


def _named(block: Block, column: str) -> Sequence[str]:
    """An export has each node's id, and beside it the name that a graph gives it."""
    names = block.cells.get(f"{column}_name")
    if names is None:
        return block.cells[column]
    pairs = zip(names if block.separator is None else map(text_of, names), block.cells[column], strict=True)
    return [name or node for name, node in pairs]


def read_observations(source: Source) -> Observed:
    unit, lines, coders = unit_of(source), array("i"), defaultdict[str, _Coder](_Coder)
    numbers = {"time": (TimeReader(), array("d")), "rank": (TimeReader(), array("d"))}
    for block in read_blocks(source, OBSERVATIONS):
        is_export = {"rank", "sender_name"} <= block.cells.keys()
        lines.extend(block.lines)
        for name in ("rumor", "receiver", "sender", "mark", *("empty", "known_jitter") * is_export):
            if name in block.cells:
                coders[name].add(_named(block, name))
        for name in ("time", *["rank"] * is_export):
            reader, values = numbers[name]
            try:
                values.frombytes(reader.read(block.cells[name], block.separator).tobytes())
            except BadTime as error:
                raise OBSERVATIONS.error(f"{unit} {block.lines[error.at]}: {error}") from None
    if not lines:
        raise OBSERVATIONS.error("the table has a header and no rows")
    times, ranks = (np.frombuffer(values) for _, values in numbers.values())
    columns = {name: coders.pop(name).column() for name in list(coders)}
    table = Observed(
        OBSERVATIONS,
        unit,
        np.frombuffer(lines, np.int32),
        columns,
        None if np.isnan(times).any() else times,
        ranks if len(ranks) else None,
    )
    for name in ("rumor", "receiver", "sender"):
        table.check_filled(name)
    name, order = ("time", times) if table.ranks is None else ("rank", ranks)
    if np.isnan(order).any():
        raise OBSERVATIONS.error(f"{table.place(np.isnan(order).argmax())} has no {name}")
    return table


def read_truth(source: Source) -> Table:
    lines, coders = array("i"), {name: _Coder() for name in TRUTH.required}
    for block in read_blocks(source, TRUTH):
        lines.extend(block.lines)
        for name, coder in coders.items():
            coder.add(_named(block, name))
    if not lines:
        raise TRUTH.error("the table has a header and no rows")
    columns = {name: coder.column() for name, coder in coders.items()}
    table = Table(TRUTH, unit_of(source), np.frombuffer(lines, np.int32), columns)
    for name in columns:
        table.check_filled(name)
    return table
