"""CSV in which a user's text stays text, even in a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

# What a spreadsheet may run as a formula gets an apostrophe. So does a text that starts with one, so that
# taking one off always gives the text back.
_FORMULA = re.compile(r"\s*[-=+@－＝＋＠]|['\t\r\n\0]")


def _cell(value: object) -> object:
    if isinstance(value, bool | list | tuple | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and _FORMULA.match(value):
        return "'" + value
    return value


def text_of(cell: str) -> str:
    """The text that was written as this cell."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def flatten(row: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    """Nested fields get names such as `time.mean`."""
    flat: dict[str, object] = {}
    for name, value in row.items():
        flat |= flatten(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {prefix + name: value}
    return flat


def columns_of(rows: Sequence[Mapping[str, object]], last: Sequence[Collection[str]] = ()) -> list[str]:
    """One for each field, nested or not. The groups in `last` go at the end, one after another."""
    names = list(dict.fromkeys(name for row in rows for name in flatten(row)))
    columns = [name for name in names if not any(other.startswith(f"{name}.") for other in names)]
    return sorted(columns, key=lambda name: [name.partition(".")[0] in group for group in reversed(last)])


def cells_of(row: Mapping[str, object], columns: Sequence[str]) -> list[object]:
    """What the row lacks is None."""
    return list(map(flatten(row).get, columns))


def to_csv(rows: Sequence[Mapping[str, object]], last: Sequence[Collection[str]] = ()) -> bytes:
    columns = columns_of(rows, last)
    return csv_bytes([columns, *(cells_of(row, columns) for row in rows)])
