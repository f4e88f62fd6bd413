"""One figure of a sweep against one of its settings, with a line for each combination of the others."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rumorlab.figures.canvas import caption, colour, marker, new_figure
from rumorlab.sweeps.points import time_unit, varied
from service_kit.errors import SettingError

Row = Mapping[str, Any]
_TITLES = {
    "precision": "precision: share of guesses that name the source",
    "delta_lower": "δ, audited lower bound",
    "delta": "proven δ",
    "messages.mean": "messages until all are informed",
    "s": "s, the chance to stay active",
}
# Beyond this ratio of the largest value to the smallest, an axis is logarithmic.
_WIDE = 30


def plot_lines(rows: Sequence[Row], axes: Sequence[Row], x: str | None, y: str, panel: Axes | None) -> Figure:
    """`rows` are flat, and `axes` hold what tells each from the others."""
    for name, value, kind in (("x", x, str | None), ("y", y, str), ("ax", panel, Axes | None)):
        if not isinstance(value, kind):
            expected = "a Matplotlib panel" if name == "ax" else "one column's name"
            raise SettingError(name, f"expected {expected}, got {type(value).__name__}")
    differing = varied(axes)
    x = (
        x
        or next((name for name in differing if _has_numbers(rows, name)), None)
        or next(iter(differing), "s")
    )
    _check_columns(rows, x, y)
    panel = panel or new_figure()[1][0]
    lines, is_numeric = defaultdict(list), _has_numbers(rows, x)
    for row, told in zip(rows, axes, strict=True):
        label = caption({name: _named(name, told.get(name)) for name in differing if name != x})
        lines[label].append(row if is_numeric else {**row, x: told.get(x, row.get(x))})
    for series, (label, points) in enumerate(lines.items()):
        _draw(panel, [row for row in points if row.get(y) is not None], x, y, is_numeric, series, label)
    _draw_reference(panel, rows, x, y, is_numeric)
    panel.set(xlabel=_title(rows, x), ylabel=_title(rows, y))
    if is_numeric and _is_wide(rows, x):
        panel.set_xscale("log")
    if _is_wide(rows, y) and not y.startswith(("precision", "recall", "delta")):
        panel.set_yscale("log")
    elif all(row.get(y) is None or row[y] >= 0 for row in rows):
        panel.set_ylim(bottom=0)
    if panel.get_legend_handles_labels()[1]:
        panel.legend(fontsize="small")
    figure = panel.figure.figure
    assert isinstance(figure, Figure)
    return figure


def _named(name: str, value: object) -> object:
    """A caption gives a text alone, which suits a protocol and not a share."""
    return f"{name}={value}" if isinstance(value, str) and name not in ("protocol", "graph") else value


def _check_columns(rows: Sequence[Row], x: str, y: str) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    if x not in names:
        raise SettingError("x", f"expected one of {', '.join(names)}, got {str(x)[:40]!r}")
    if not _has_numbers(rows, y):
        numeric = ", ".join(name for name in names if _has_numbers(rows, name))
        raise SettingError("y", f"{str(y)[:40]!r} holds no numbers; these do: {numeric}")


def _draw(panel: Axes, rows: list[Row], x: str, y: str, is_numeric: bool, series: int, label: str) -> None:
    ink = colour(series)
    if is_numeric:
        for row in rows:
            if row.get(x) is None:  # such as a protocol that has no s
                panel.axhline(row[y], color=ink, label=label)
        rows = sorted((row for row in rows if row.get(x) is not None), key=lambda row: row[x])
    if rows:
        places = [row[x] if is_numeric else caption({x: str(row.get(x))}) for row in rows]
        errors = [[abs(row[y] - end) for end in _interval(row, y)] for row in rows]
        style = marker(series) + "-" * (is_numeric and len(set(places)) == len(places))
        panel.errorbar(
            places,
            [row[y] for row in rows],
            list(zip(*errors, strict=True)),
            fmt=style,
            color=ink,
            capsize=3,
            label=label,
        )


def _interval(row: Row, y: str) -> list[float]:
    stem, _, last = y.rpartition(".")
    prefix = "" if y == "precision" else f"{stem}." if last in ("mean", "value") else f"{y}_"
    return [row[y] if row.get(prefix + end) is None else row[prefix + end] for end in ("low", "high")]


def _draw_reference(panel: Axes, rows: Sequence[Row], x: str, y: str, is_numeric: bool) -> None:
    """What the figure is to be read against, where all lines share it."""
    if y == "precision" and _has_numbers(rows, "suspects"):
        label, points = "a blind guess", {(row.get(x), 1 / row["suspects"]) for row in rows}
    elif y == "delta_lower":
        label, points = "proven δ", {(row.get(x), row.get("delta_bound")) for row in rows}
    else:
        return
    values = {value for _, value in points}
    placed = sorted((at, value) for at, value in points if at is not None and value is not None)
    if len(values) == 1 and None not in values:
        panel.axhline(values.pop(), color="0.4", linestyle=":", label=label)
    elif is_numeric and len(points) == len(dict(placed)):
        panel.plot(*zip(*placed, strict=True), color="0.4", linestyle=":", label=label)


def _has_numbers(rows: Sequence[Row], name: str) -> bool:
    values = [row[name] for row in rows if row.get(name) is not None]
    return bool(values) and all(isinstance(value, int | float) for value in values)


def _is_wide(rows: Sequence[Row], name: str) -> bool:
    values = [row[name] for row in rows if row.get(name) is not None]
    return bool(0 < _WIDE * min(values) < max(values))


def _title(rows: Sequence[Row], name: str) -> str:
    if name in ("time", "time.mean"):
        return f"time until all are informed ({time_unit(row['time_unit'] for row in rows)})"
    return caption({name: _TITLES.get(name, name)})
