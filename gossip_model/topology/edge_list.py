"""Reads an edge list as people save one. What could be read in two ways is refused, with its line."""

import codecs
import csv
import re
import unicodedata
from collections import Counter

from service_kit.errors import SettingError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COLUMN_NAMES = (
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("sender", "receiver"),
)
_DECORATION = re.compile(r"node|vertex|name|id|[\s_.-]")
_NUMBERED_COLUMNS = re.compile(r"(node|vertex|id|user|peer)[\s_]?[1a],\1[\s_]?[2b]")
_WHOLE = re.compile(r"\d+(\.0+)?")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_TRAILING_COMMENT = re.compile(r"\s+#(\s[^\"]*)?$")
_TITLE_LINES = 5

Row = tuple[int, list[str]]


def decode(data: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = _decode_legacy(data)
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise SettingError("graph", "the file is not text: save it as CSV, an edge list or GraphML")
    return unicodedata.normalize("NFC", text)


def _decode_legacy(data: bytes) -> str:
    """A wrong guess of code page misspells a name, the same way on every line, and leaves the edges right."""
    from charset_normalizer import from_bytes

    try:
        western = data.decode("cp1252")
        # Western names have an accent here and there. Other scripts read as long runs of accents.
        if not re.search(r"[^\x00-\x7f]{3}", western):
            return western
    except UnicodeDecodeError:
        pass
    guess = from_bytes(data).best()
    return data.decode("latin-1") if guess is None else str(guess)


def parse_edge_list(text: str) -> list[tuple[str, str]]:
    """The pairs of node names. Further columns, such as weights, are ignored."""
    rows = _rows(text)
    columns, rows = _split_header(rows)
    if not rows:
        raise SettingError("graph", "the file has no edges")
    first, second = columns or (0, 1)
    edges = []
    for line, fields in rows:
        if len(fields) <= max(first, second) or not (fields[first] and fields[second]):
            raise _bad_line(line, fields, "expected two nodes")
        if columns is None:
            _check_unlabelled(line, fields, width=len(rows[0][1]))
        edges.append((fields[first], fields[second]))
    # A spreadsheet may have turned 7 into 7.0.
    if all(_WHOLE.fullmatch(name) for edge in edges for name in edge):
        return [(_plain_number(a), _plain_number(b)) for a, b in edges]
    return edges


def _plain_number(name: str) -> str:
    return name.partition(".")[0].lstrip("0") or "0"


def _rows(text: str) -> list[Row]:
    lines = [
        (number, _TRAILING_COMMENT.sub("", line) if "#" in line else line)
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)
        if line.strip() and not line.strip().startswith(("#", "%", "//", "sep="))
    ]
    # NetworkX writes attributes as {'a': 1, 'b': 2}, whose commas separate nothing.
    lines = [(number, line.partition(" {")[0] if line.endswith("}") else line) for number, line in lines]
    marks = Counter(_separator(line) for _, line in lines[:200])
    separator = marks.most_common(1)[0][0] if marks else " "
    rows = [(number, _fields(number, line, separator)) for number, line in lines]
    return [(number, fields) for number, fields in rows if fields]


def _separator(line: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "x", line).strip()
    return next((mark for mark in "\t;,|" if mark in unquoted), " ")


def _fields(number: int, line: str, separator: str) -> list[str]:
    if '"' not in line:
        fields = line.split() if separator == " " else line.split(separator)
    elif line.count('"') % 2:
        raise _bad_line(number, [line], "a quote is not closed")
    else:
        line = " ".join(line.split()) if separator == " " else line
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise _bad_line(number, [line], str(error)) from None
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _split_header(rows: list[Row]) -> tuple[tuple[int, int] | None, list[Row]]:
    """The two columns that a header names, if there is one, and the rows below it."""
    for at, (_, fields) in enumerate(rows[:_TITLE_LINES]):
        if columns := _named_columns(fields) or _numbered_columns(fields, rows[at + 1 :]):
            # Only a title may stand above a header. Edges there mean that these are nodes with odd names.
            if all(len(above) != len(fields) for _, above in rows[:at]):
                return columns, [row for row in rows[at + 1 :] if row[1] != fields]
            break
    # Words above nothing but numbers are a header too, whatever they say.
    numeric = [all(_WHOLE.fullmatch(field) for field in fields[:2]) for _, fields in rows]
    start = numeric.index(True) if True in numeric else 0
    words = all(not _WHOLE.fullmatch(field) for _, fields in rows[:start] for field in fields[:2])
    if 0 < start <= _TITLE_LINES and words and all(numeric[start:]):
        line, header = rows[start - 1]
        if len(header) > 2 and not all(_is_attribute(name) for name in header[2:]):
            raise _bad_line(line, header, "cannot tell which columns are the nodes: name them source, target")
        return None, rows[start:]
    return None, rows


def _is_attribute(column: str) -> bool:
    return column.lower().startswith(("weight", "time", "date", "cost", "dist", "value", "count", "length"))


def _named_columns(fields: list[str]) -> tuple[int, int] | None:
    plain = [_DECORATION.sub("", field.lower()) for field in fields]
    for first, second in _COLUMN_NAMES:
        if first in plain and second in plain:
            return plain.index(first), plain.index(second)
    return None


def _numbered_columns(fields: list[str], below: list[Row]) -> tuple[int, int] | None:
    """`node1,node2` is a header, unless either name is used again as a node."""
    for at in range(len(fields) - 1):
        pair = fields[at : at + 2]
        if _NUMBERED_COLUMNS.fullmatch(",".join(pair).lower()):
            reused = any(name in row for _, row in below if row != fields for name in pair)
            return None if reused else (at, at + 1)
    return None


def _check_unlabelled(line: int, fields: list[str], width: int) -> None:
    """With no header, more than two fields could be an adjacency list, or a name with a space in it."""
    if len(fields) != width:
        raise _bad_line(line, fields, f"has {len(fields)} fields where the first edge has {width}")
    if width > 4 or not all(_NUMBER.fullmatch(field) for field in fields[2:]):
        raise _bad_line(
            line,
            fields,
            "expected two nodes and perhaps a weight; quote names, or add a source,target header",
        )


def _bad_line(line: int, fields: list[str], problem: str) -> SettingError:
    return SettingError("graph", f"line {line} ({' '.join(fields)[:60]!r}): {problem}")
