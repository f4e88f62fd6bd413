"""The named columns of a table, a block of rows at a time: from CSV, JSON Lines or a DataFrame.

A file is read twice. The first pass only measures it, so one that is too large is refused before any row is
parsed. Neither pass holds more than a block in memory.
"""

import codecs
import csv
import io
import json
import os
import re
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from gossip_model.topology.files import decoding
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "str | os.PathLike[str] | DataFrame"

MAX_ROWS, MAX_BYTES = 20_000_000, 2 * 2**30
_PIECE, _LINES_ABOVE = 2**20, 100
_BLOCK = 1000
"""Rows. Larger blocks fall out of the processor's cache, and leave the names scattered in memory."""
_SEPARATORS = ",;\t| "
_REMARKS = ("#", "//", "```")


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    setting: str
    required: tuple[str, ...]
    optional: tuple[str, ...]
    aliases: Mapping[str, str]
    """Each stands for a column that the header lacks."""

    def error(self, problem: str) -> SettingError:
        return SettingError(self.setting, problem)

    def found(self, header: Iterable[object]) -> dict[str, list[int]]:
        """The places at which the header has each column."""
        places: dict[str, list[int]] = {}
        for at, name in enumerate(header):
            places.setdefault(str(name).strip().lstrip("#\ufeff").strip().lower(), []).append(at)
        for alias, name in self.aliases.items():
            if alias in places:
                places.setdefault(name, places[alias])
        return {name: places[name] for name in (*self.required, *self.optional) if name in places}

    def places(self, header: Sequence[object], where: str) -> dict[str, int]:
        found = self.found(header)
        if missing := [name for name in self.required if name not in found]:
            has = ", ".join(map(str, header))[:100]
            raise self.error(
                f"{where} lacks the column {missing[0]!r}; expected a header with "
                f"{', '.join(self.required)}, got {has!r}"
            )
        if twice := [name for name, places in found.items() if len(places) > 1]:
            raise self.error(f"{where} has the column {twice[0]!r} twice")
        return {name: places[0] for name, places in found.items()}


class Block(NamedTuple):
    lines: Sequence[int]
    cells: Mapping[str, Sequence[str]]
    """By column. A missing value is an empty text."""
    separator: str | None = None
    """None unless the table is CSV."""


def unit_of(source: Source) -> str:
    """What `Block.lines` counts. The first row of a DataFrame is row 0."""
    return "line" if isinstance(source, str | os.PathLike) else "row"


def read_blocks(source: Source, layout: Layout) -> Iterator[Block]:
    """None of them is empty."""
    if not isinstance(source, str | os.PathLike):
        yield from _of_frame(source, layout)
        return
    with _opened(os.fsdecode(source), layout) as text:
        opening = list(islice(text, _LINES_ABOVE))
        if not any(map(str.strip, opening)):
            raise layout.error(f"the file is empty; expected a header with {', '.join(layout.required)}")
        if re.match(r"\{|\[\s*(\{|$)", next(filter(_is_data, opening), "").strip()):
            yield from _of_json_lines(chain(opening, text), layout)
        else:
            yield from _of_csv(opening, text, layout)


@contextmanager
def _opened(path: str, layout: Layout) -> Iterator[IO[str]]:
    with ExitStack() as stack:
        try:
            file: IO[bytes] = stack.enter_context(Path(path).expanduser().open("rb"))
            if not file.seekable():  # a pipe cannot be read twice
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                while file.tell() <= MAX_BYTES and (piece := pipe.read(_PIECE)):
                    file.write(piece)
        except (OSError, ValueError, RuntimeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise layout.error(f"cannot read {path[:200]!r} ({cause})") from None
        _check_size(file.seek(0, os.SEEK_END), 0, layout)
        try:
            file = stack.enter_context(_unpacked(file, layout))
            encoding = _measure(file, layout)
        except (*decoding.DAMAGED, zipfile.BadZipFile, RuntimeError) as error:
            raise layout.error(f"the file is damaged, cut short or encrypted: {error}") from None
        file.seek(0)
        yield stack.enter_context(io.TextIOWrapper(file, encoding, "backslashreplace", newline=""))


def _start_of(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(512)
    file.seek(0)
    return start


def _unpacked(file: IO[bytes], layout: Layout) -> IO[bytes]:
    start = _start_of(file)
    if compression := decoding.compression_of(start):
        return decoding.unpacked(file, compression)
    if not start.startswith(b"PK\x03\x04"):
        return file
    archive = zipfile.ZipFile(file)
    members = [each for each in archive.infolist() if not (each.is_dir() or "__MACOSX" in each.filename)]
    if len(members) != 1:
        raise layout.error("the file is a spreadsheet, or an archive of several files; save the table as CSV")
    _check_size(members[0].file_size, 0, layout)
    return archive.open(members[0])


def _check_size(size: int, lines: int, layout: Layout) -> None:
    if size > MAX_BYTES or lines > MAX_ROWS + _LINES_ABOVE:
        raise layout.error(
            f"the table is over the limit of {MAX_ROWS:,} rows or {MAX_BYTES / 2**30:g} GB unpacked; "
            "split it by rumor"
        )


def _measure(file: IO[bytes], layout: Layout) -> str:
    """Refuses a file that is too large, and returns its encoding."""
    if kind := decoding.archive_of(start := _start_of(file)):
        raise layout.error(f"the file is not text, but {kind}: take the table out of it")
    encoding, legacy = decoding.unicode_encoding(start), None
    decoder, size, lines = codecs.getincrementaldecoder(encoding)(), 0, 0
    while piece := file.read(_PIECE):
        ends = piece.count(b"\n") or piece.count(b"\r")
        if not ends and len(piece) == _PIECE:
            raise layout.error(f"line {lines + 1} is longer than {_PIECE // 2**20} MB")
        size, lines = size + len(piece), lines + ends
        _check_size(size, lines, layout)
        try:
            if legacy is None:
                decoder.decode(piece)
        except UnicodeDecodeError:
            legacy = decoding.legacy_encoding(piece[piece.find(b"\n") + 1 : piece.rfind(b"\n")] or piece)
    return legacy or {"utf-8": "utf-8-sig"}.get(encoding, encoding)


def _find_header(opening: list[str], layout: Layout) -> tuple[int, str, list[str]]:
    """The line that names most of the columns, with its separator and its fields. Titles may precede it."""

    def split(line: str, separator: str) -> list[str]:
        return next(csv.reader([line.rstrip("\r\n")[:10_000]], delimiter=separator, skipinitialspace=True))

    def rank(reading: tuple[int, str, list[str]]) -> int:
        return len(layout.found(reading[2]).keys() & set(layout.required))

    readings = (
        (number, separator, split(line.removeprefix("# "), separator))
        for number, line in enumerate(opening, 1)
        for separator in _SEPARATORS
        if line.strip()
    )
    number, separator, header = max(readings, key=rank)
    if re.search(r"[\x00-\x08]", opening[number - 1]):
        raise layout.error("the file is not text: save it as CSV")
    return number, separator, header


def _of_csv(opening: list[str], rest: Iterable[str], layout: Layout) -> Iterator[Block]:
    above, separator, header = _find_header(opening, layout)
    places, width = layout.places(header, f"line {above}"), len(header)
    key = places[layout.required[0]]
    # Unless it is strict, a quote that is never closed would swallow the rows below it.
    reader = csv.reader(chain(opening[above:], rest), delimiter=separator, skipinitialspace=True, strict=True)
    line = above

    def numbered() -> Iterator[tuple[int, list[str]]]:
        nonlocal line
        for row in reader:
            number, line = line + 1, above + reader.line_num
            if len(row) != width or not row[key].strip() or row[0].startswith("# "):
                if _is_no_row(row):
                    continue
                if any(cell.strip() for cell in row[width:]):
                    raise layout.error(
                        f"line {number} has {len(row)} fields, and the header {width}; put quotes around a "
                        f"value that holds {separator!r}"
                    )
                row = (row + [""] * width)[:width]
            if row != header:  # as in files that were joined
                yield number, row

    rows = numbered()
    try:
        while block := list(islice(rows, _BLOCK)):
            cells = {name: [row[at] for _, row in block] for name, at in places.items()}
            yield Block([number for number, _ in block], cells, separator)
    except csv.Error as error:
        cause = f"a quote that is not closed, or too long a value ({error})"
        raise layout.error(f"line {line + 1} has {cause}") from None


def _is_no_row(row: list[str]) -> bool:
    filled = [cell for cell in row if cell.strip().strip("\x1a")]
    return not filled or filled[0].startswith("# ") or (len(filled) == 1 and filled[0].startswith(_REMARKS))


def _is_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(_REMARKS)


def _of_json_lines(text: Iterable[str], layout: Layout) -> Iterator[Block]:
    """The first object says which columns there are."""
    keys: dict[str, str] = {}
    # A number stays as it is written, since it may be a name.
    parse = json.JSONDecoder(parse_float=str, parse_int=str).decode

    def row_of(number: int, line: str) -> dict[str, Any]:
        try:
            row = parse(line)
        except (ValueError, RecursionError):
            row = None
        if not isinstance(row, dict):
            raise layout.error(f"line {number} is no JSON object; JSON Lines has one on each line")
        if not keys:
            keys.update(
                {name: list(row)[at] for name, at in layout.places(list(row), f"line {number}").items()}
            )
        for name in layout.optional:
            if name in row and name not in keys:
                raise layout.error(f"line {number} has the field {name!r}, which the first line lacks")
        return row

    rows = ((number, row_of(number, line)) for number, line in enumerate(text, 1) if _is_data(line))
    while block := list(islice(rows, _BLOCK)):
        cells = {name: [_as_text(row.get(key)) for _, row in block] for name, key in keys.items()}
        yield Block([number for number, _ in block], cells)


def _as_text(value: object) -> str:
    return "" if value is None else str(value)


def _of_frame(frame: "DataFrame", layout: Layout) -> Iterator[Block]:
    if not hasattr(frame, "iloc") or frame.ndim != 2:
        raise layout.error(f"expected a path or a pandas DataFrame, got {type(frame).__name__}")
    _check_size(0, len(frame), layout)
    if layout.found(frame.index.names).keys() - layout.found(frame.columns).keys():
        frame = frame.reset_index()
    places = layout.places(list(frame.columns), "the DataFrame")
    for start in range(0, len(frame), _BLOCK):
        part = frame.iloc[start : start + _BLOCK, list(places.values())]
        is_missing = part.isna().to_numpy()
        kept = np.flatnonzero(~is_missing.all(axis=1)).tolist()
        cells = {}
        for at, name in enumerate(places):
            column = part.iloc[:, at]
            values = (column.dt.total_seconds() if column.dtype.kind == "m" else column).tolist()
            missing = is_missing[:, at].tolist()
            cells[name] = ["" if missing[row] else str(values[row]) for row in kept]
        if kept:
            yield Block([start + row for row in kept], cells)
