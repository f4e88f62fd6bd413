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


def to_csv(rows: Sequence[Mapping[str, object]], last: Collection[str] = ()) -> bytes:
    """A column for each field, nested or not. What a row lacks is left empty. `last` go at the end."""
    flat = [flatten(row) for row in rows]
    names = list(dict.fromkeys(name for row in flat for name in row))
    columns = [name for name in names if not any(other.startswith(f"{name}.") for other in names)]
    columns.sort(key=lambda name: name.partition(".")[0] in last)
    return csv_bytes([columns, *([row.get(name) for name in columns] for row in flat)])
