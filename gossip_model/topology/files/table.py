"""The rows and fields of a text file. Each distinct field is kept once, so millions of rows stay small."""

import csv
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import IntEnum
from itertools import chain, count, islice

import numpy as np
from numpy.typing import NDArray

from gossip_model.clues import Bools, Floats, Ints
from gossip_model.topology.graph import MAX_EDGES
from gossip_model.topology.weights import UNIT, EdgeAttributes, split_unit
from service_kit.errors import SettingError

MAX_LINES = 2 * MAX_EDGES + 1000
"""Each edge may be listed from both of its ends."""
_SAMPLED_LINES, _CHUNK = 200, 2**20
_COMMENT = ("#", "%", "//", "sep=")
_MARKED_NAME = re.compile(r"[#%]\w")
_COLOUR = re.compile(r"#[0-9a-f]{6}", re.IGNORECASE)
_TRAILING_COMMENT = re.compile(r"\s#(\s|$)")
# NetworkX writes attributes as {'a': 1, 'b': 2}, whose commas separate nothing.
_ATTRIBUTES = re.compile(r"[^{]*?[^\s,;|][\s,;|]++[^\s,;|{][^{]*+(?<=[\s,;|])(?=\{)")
_HEAD_WITH_COLON = re.compile(r"([^\s:]+):(?=\s|$)")
_WHOLE = re.compile(r"\d+(\.0+)?")
_WITH_EXPONENT = re.compile(r"\d(\.\d{1,30})?e\+\d\d?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_INFINITY = re.compile(r"\+?(inf(inity)?|∞)", re.IGNORECASE)
NO_VALUE = re.compile(r"na|#?n/a|nan|<na>|null|none|[-–—]|", re.IGNORECASE)
_OTHER_VALUE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}([T ][\d:.]+ ?(Z|UTC|[AP]M|[-+][\d:]+)?)?"
    r"|\d\d?:\d\d(:\d\d(\.\d+)?)?|-inf|nan|true|false|\{.*\}",
    re.IGNORECASE,
)

_ONE_NUMBER = re.compile(r"\{'(\w++)': (\d++\.?\d*+)\}")
_ITEM = re.compile(
    r"""['"]([^'"]*+)['"]\s*+:\s*+"""
    r"""((?:[^,'"(\[]++|'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|\([^)]*+\)?|\[[^\]]*+\]?)*+)"""
)
_WRAPPED = re.compile(r"(?:np|numpy)\.(?:float|u?int)\d+\((.*)\)|'(.*)'|\"(.*)\"")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Kind(IntEnum):
    WHOLE = 0
    NUMBER = 1
    """It may have a unit of time, as in `10 ms`."""
    VALUE = 2
    """A date, a time, a truth value or a set of attributes."""
    EMPTY = 3
    WORD = 4


@dataclass(frozen=True)
class TextTable:
    """Row r is `cells[starts[r]:][:widths[r]]`, and a cell is an index into `words` and `kinds`."""

    words: list[str]
    kinds: NDArray[np.int8]
    cells: Ints
    starts: Ints
    widths: Ints
    lines: Ints
    separator: str
    opening: dict[int, str]
    """The first lines as they were written, by number, comments too."""
    comments: int
    has_colons: bool
    """Each line begins with `NAME:`."""
    attributes: EdgeAttributes
    """What NetworkX wrote behind the rows, by line."""
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, at: int) -> list[str]:
        return [self.words[cell] for cell in self.cells[self.starts[at] :][: self.widths[at]].tolist()]

    def only(self, rows: Bools | slice) -> "TextTable":
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def column(self, at: int) -> Ints:
        """Of the rows that have it."""
        return self.cells[self.starts[self.widths > at] + at]

    def cells_from(self, at: int) -> Ints:
        """Row by row, the cells of that column and all later ones."""
        sizes = np.maximum(self.widths - at, 0)
        places: Ints = np.repeat(self.starts + at - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
        return self.cells[places]

    def holds(self, cells: Ints) -> Bools:
        """For each word, whether it is among `cells`."""
        return np.bincount(cells, minlength=len(self.words)) > 0

    def all_are(self, cells: Ints, *kinds: Kind) -> bool:
        return bool(np.isin(self.kinds[cells], kinds).all())

    def are_entries(self, cells: Ints) -> bool:
        """Whether each could stand in a matrix: a number, or a mark for no link."""
        others = np.flatnonzero(self.holds(cells) & (self.kinds > Kind.NUMBER))
        words = map(self.words.__getitem__, others)
        return all(NO_VALUE.fullmatch(word) or _INFINITY.fullmatch(word) for word in words)

    def numbers(self, cells: Ints) -> Floats:
        """As they are written, whatever their unit. NaN for a cell that holds none."""
        used, values = np.flatnonzero(self.holds(cells)), np.zeros(len(self.words))
        values[used] = np.fromiter(
            map(_number, map(self.words.__getitem__, used), self.kinds[used].tolist()), float
        )
        return values[cells]

    def per_second(self, cells: Ints) -> Floats | None:
        """For each cell, how many of its own unit make a second, or 0. None if no cell has a unit."""
        used, values = (
            np.flatnonzero(self.holds(cells) & (self.kinds == Kind.NUMBER)),
            np.zeros(len(self.words)),
        )
        values[used] = [split_unit(self.words[cell])[1] for cell in used.tolist()]
        return values[cells] if values.any() else None

    @property
    def width(self) -> int | None:
        """None if the rows differ."""
        return int(self.widths[0]) if len(self) and (self.widths == self.widths[0]).all() else None

    @property
    def comments_above(self) -> list[str]:
        first = self.lines[0] if len(self) else MAX_LINES
        return [line for number, line in self.opening.items() if number < first and line.startswith(_COMMENT)]

    def place(self, at: int) -> str:
        return place(int(self.lines[at]), " ".join(self.row(at)))


def _number(word: str, kind: int) -> float:
    if kind <= Kind.NUMBER:
        return float(split_unit(word)[0].replace(",", "."))
    return np.inf if _INFINITY.fullmatch(word) else np.nan


def place(number: int, line: str) -> str:
    return f"line {number} ({line[:60]!r})"


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """Those that are not blank, stripped of spaces, with their numbers."""
    if text.count("\n") > MAX_LINES:
        raise SettingError("graph", f"the file has over {MAX_LINES:,} lines, and a graph {MAX_EDGES:,} edges")
    start, before = 0, 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        lines = text[start:end].split("\n")
        yield from (
            (number, line.strip(" ")) for number, line in enumerate(lines, before + 1) if line.strip()
        )
        start, before = end, before + len(lines) - 1


def read_table(text: str) -> TextTable:
    rows = (line for _, line in lines_of(text) if not line.lstrip().startswith(_COMMENT))
    opening = {number: line.strip() for number, line in islice(lines_of(text), _SAMPLED_LINES)}
    sample = [_split_notes(line)[0] for line in islice(rows, _SAMPLED_LINES)] or list(opening.values())
    has_colons = bool(sample) and all(map(_HEAD_WITH_COLON.match, sample))
    separator = _commonest_separator(sample, has_colons)
    has_units_apart = separator == " " and any(_joined(late := line.split()[2:]) != late for line in sample)
    code: defaultdict[str, int] = defaultdict(count().__next__)
    cells, widths, lines, marked, comments = array("i"), array("i"), array("i"), [], 0
    attributes = EdgeAttributes()
    for number, line in lines_of(text):
        if line.lstrip().startswith(_COMMENT):
            comments += 1
            if not _MARKED_NAME.match(line) or line.count('"') % 2:
                continue
            marked.append(len(lines))
        if has_colons:
            line = line.replace(":", separator, 1)
        if "#" in line or "{" in line:
            line, note = _split_notes(line)
            if len(note) > len("{}"):
                _read_note(note, number, attributes)
        if fields := split(number, line, separator):
            fields = _joined(fields) if has_units_apart else fields
            cells.extend(map(code.__getitem__, fields))
            widths.append(len(fields))
            lines.append(number)
    words, sizes = list(code), np.array(widths, dtype=np.int64)
    kinds = np.fromiter(map(kind_of, words), np.int8, len(words))
    parts = (np.asarray(cells), sizes.cumsum() - sizes, sizes, np.asarray(lines))
    table = TextTable(words, kinds, *parts, separator, opening, comments, has_colons, attributes)
    return _settle_marked(table, marked)


def as_whole(word: str) -> str | None:
    """In plain digits. A spreadsheet may have turned 7 into 7.0, and R 100000 into 1e+05."""
    if _WHOLE.fullmatch(word):
        return word.partition(".")[0].lstrip("0") or "0"
    if _WITH_EXPONENT.fullmatch(word) and (value := Decimal(word)) == int(value):
        return str(int(value))
    return None


def kind_of(word: str) -> Kind:
    if word.isdecimal() or as_whole(word):
        return Kind.WHOLE
    if _NUMBER.fullmatch(split_unit(word)[0]):
        return Kind.NUMBER
    is_value = _OTHER_VALUE.fullmatch(word) or _INFINITY.fullmatch(word)
    return Kind.VALUE if is_value else Kind.WORD if word else Kind.EMPTY


def split(number: int, line: str, separator: str) -> list[str]:
    if '"' not in line:
        if separator == " ":
            return line.split()
        fields = line.split(separator)
    elif line.count('"') % 2:
        raise SettingError("graph", f"{place(number, line)}: a quote is not closed")
    else:
        line = " ".join(line.split()) if separator == " " else line
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise SettingError("graph", f"{place(number, line)}: {error}") from None
    fields = list(map(str.strip, fields))
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _joined(fields: list[str]) -> list[str]:
    """With `10` and `ms` as one field. At the start of a row, `10 s` may be an edge."""
    joined = fields[:1]
    for at, field in enumerate(fields[1:], 1):
        is_a_node = at == 1 and field == "s" and len(fields) > 2
        if UNIT.fullmatch(field) and _NUMBER.fullmatch(joined[-1]) and not is_a_node:
            joined[-1] += field
        else:
            joined.append(field)
    return joined


def _split_notes(line: str) -> tuple[str, str]:
    """The fields, and NetworkX's attributes behind them. A comment at the end is dropped."""
    if "#" in line and (comment := _TRAILING_COMMENT.search(line, line.rfind('"') + 1)):
        line = line[: comment.start()]
    if line.rstrip().endswith("}") and (edge := _ATTRIBUTES.match(line[:1000])):
        return edge[0], line[edge.end() :]
    return line, ""


def _read_note(note: str, line: int, attributes: EdgeAttributes) -> None:
    """The attributes that NetworkX writes behind an edge, as in `a b {'weight': 0.1}`.

    Patterns read them, since `ast.literal_eval` is several times as slow, and refuses `np.float64(0.1)`.
    """
    if simple := _ONE_NUMBER.fullmatch(note):
        attributes.add(line, simple[1], float(simple[2]))
        return
    # The keys of an inner dictionary are not the edge's.
    before, brace, rest = note.rstrip()[1:-1].partition("{")
    for name, written in _ITEM.findall(f"{before}…{rest.rpartition('}')[2]}" if brace else before):
        if (values := attributes.values_of(name)) is None:
            continue
        value = written.rstrip()
        if not value[:1].isdigit() and (wrapped := _WRAPPED.fullmatch(value)):
            value = wrapped[wrapped.lastindex or 0]
        values.add(line, None if value == "None" else value)


def _commonest_separator(lines: list[str], has_colons: bool) -> str:
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip() for line in lines]
    marks = Counter(next((mark for mark in "\t;,|" if mark in line), " ") for line in unquoted)
    if has_colons and len(marks) > 1:
        del marks[" "]  # a node with one neighbour shows no separator
    separator = marks.most_common(1)[0][0] if marks else " "
    return " " if separator == "," and not has_colons and _has_commas_in_fields(unquoted) else separator


def _has_commas_in_fields(lines: list[str]) -> bool:
    """As in `Lyon,France Oslo 0,25`: only a split at the spaces gives nodes that stand in both columns."""
    spaced, with_commas = [line.split() for line in lines], [line.split(",") for line in lines]
    fields = list(chain.from_iterable(spaced))
    if max(map(len, spaced)) < 2 or any(field.strip(",") != field for field in fields):
        return False

    def have_shared_nodes(rows: list[list[str]]) -> bool:
        return not {row[0].strip() for row in rows}.isdisjoint(row[1].strip() for row in rows if row[1:])

    is_regular = len(set(map(len, spaced))) == 1 or all(map(_NUMBER.fullmatch, fields))
    return is_regular and have_shared_nodes(spaced) and not have_shared_nodes(with_commas)


def _settle_marked(table: TextTable, marked: list[int]) -> TextTable:
    """A line such as `#news,bob` is a comment, unless names that begin so stand later in a line too."""
    if not marked:
        return table
    is_marked = np.zeros(len(table), dtype=np.bool_)
    is_marked[marked] = True
    plain = table.only(~is_marked)
    usual = max(2, int(np.bincount((plain if len(plain) else table).widths).argmax()))
    fits = is_marked & (table.widths == usual)
    shaped = table.only(fits | ~is_marked)
    later = table.holds(np.concatenate([shaped.column(at) for at in range(1, min(usual, 3))]))
    names = (table.words[cell] for cell in np.flatnonzero(later).tolist())
    are_names = any(_MARKED_NAME.match(name) and not _COLOUR.fullmatch(name) for name in names)
    doubtful = table.only(fits)
    if are_names:
        kept, doubtful = shaped, doubtful.only(~later[doubtful.column(0)])
        warning = (
            "is read as an edge, since other names begin like that; a comment needs a space after its mark"
        )
    else:
        kept, doubtful = plain, doubtful.only(table.holds(plain.cells_from(0))[doubtful.column(1)])
        warning = "is read as a comment; if it is an edge, put its first name in quotes"
    warnings = (f"{doubtful.place(0)} {warning}",) if len(doubtful) else ()
    return replace(kept, comments=table.comments - (len(kept) - len(plain)), warnings=warnings)


def unclear_marks(table: TextTable, cells: Ints) -> str | None:
    """Why a comma or a point in those numbers may separate thousands, if it may."""
    used = table.holds(cells)
    words = [split_unit(table.words[cell])[0] for cell in np.flatnonzero(used & (table.kinds <= Kind.NUMBER))]
    commas = [word for word in words if "," in word]
    if not commas and table.separator != ";":
        return None
    points = [word for word in words if "." in word]
    if commas and points:
        return f"the weights have both commas and points, as in {commas[0][:40]!r} and {points[0][:40]!r}"
    marked = commas or points
    # A semicolon announces decimal commas, unless the other numbers are whole, as in 850 and 1,200.
    is_announced = table.separator == ";" and len(marked) == len(words)
    if marked and not is_announced and all(map(_THOUSANDS.fullmatch, marked)):
        remedy = "write it with no mark for thousands, or with a fourth decimal"
        return f"the weight {marked[0]!r} may have decimals or thousands; {remedy}"
    return None
