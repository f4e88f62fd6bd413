"""The one writer of reports: as text for a terminal, or as an HTML file that needs nothing else.

A report is a list of blocks, and every block can be written both ways. Callers hand in plain text and never
markup. It is escaped here, since names come from users' files and causes from a cluster. The page has no
script and fetches nothing, and its own policy holds the browser to that.

>>> print(as_text([Section("Leak", [Table([{"protocol": Cell("flood"), "precision": Cell("0.41")}])])]))
Leak
protocol  precision
flood     0.41
"""

import textwrap
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from typing import Literal, NamedTuple, Protocol

from service_kit.user_text import printable

_WIDTH = 100
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"

Tone = Literal["", "good", "bad", "unclear", "minor"]
"""How a page colors a thing. A row whose first cell is `minor` is set in under the row above it."""


def number(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:,.5g}"
    return printable(str(value))


def paragraph(text: str, indent: int = 0) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=" " * indent)


def table(rows: Sequence[Mapping[str, object]]) -> str:
    return "\n".join("  ".join(line).rstrip() for line in _padded(rows))


def _markdown_table(rows: Sequence[Mapping[str, object]]) -> str:
    head, *body = _padded(rows, least_width=3)
    lines = [head, ["-" * len(name) for name in head], *body]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _padded(rows: Sequence[Mapping[str, object]], least_width: int = 0) -> list[list[str]]:
    """The head and then each row, with the cells of a column equally wide."""
    names = _columns(rows)
    lines = [names, *([number(row.get(name)) for name in names] for row in rows)]
    widths = [max(least_width, *map(len, column)) for column in zip(*lines, strict=True)]
    return [list(map(str.ljust, line, widths)) for line in lines]


def _columns(rows: Iterable[Mapping[str, object]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


class Block(Protocol):
    def text(self) -> str:
        """Empty for what a terminal cannot show."""

    def html(self) -> str: ...


def as_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, (block.text() for block in blocks)))


def as_html(title: str, heading: str, blocks: Iterable[Block]) -> str:
    """`title` names the browser's tab, and `heading` stands at the top of the page."""
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
{_tag("title", title)}
<style>{style}</style>
{_tag("h1", heading)}
{_html(blocks)}
</html>
"""


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    is_inner: bool = False
    """It lies within another section: its heading is smaller, and a printer keeps it on one sheet."""

    def text(self) -> str:
        return f"{printable(self.title)}\n{as_text(self.blocks)}"

    def html(self) -> str:
        if self.is_inner:
            return f"<section>{_tag('h3', self.title)}{_html(self.blocks)}</section>"
        return _tag("h2", self.title) + _html(self.blocks)


@dataclass(frozen=True)
class Paragraph:
    words: str

    def text(self) -> str:
        return paragraph(printable(self.words))

    def html(self) -> str:
        return f'<p class="note">{_safe(self.words)}</p>'


@dataclass(frozen=True)
class Warnings:
    """With no lines it leaves no trace."""

    lines: Sequence[str]

    def text(self) -> str:
        return as_text(map(Paragraph, self.lines))

    def html(self) -> str:
        return f'<div class="box bad">{_tags("p", self.lines)}</div>' if self.lines else ""


@dataclass(frozen=True)
class CommandLine:
    line: str

    def text(self) -> str:
        return printable(self.line)

    def html(self) -> str:
        return _tag("pre", self.line)


@dataclass(frozen=True)
class Definitions:
    meanings: Mapping[str, str]

    def text(self) -> str:
        return "\n".join(printable(f"{name}: {meaning}") for name, meaning in self.meanings.items())

    def html(self) -> str:
        pairs = "".join(_tag("dt", name) + _tag("dd", meaning) for name, meaning in self.meanings.items())
        return pairs and f"<dl>{pairs}</dl>"


@dataclass(frozen=True)
class Conclusion:
    """The verdict of a report. A terminal gets each part on one line, so that a script can search for it."""

    headline: str
    tone: Tone = "good"
    causes: Sequence[str] = ()
    findings: Mapping[str, str] = field(default_factory=dict)
    remarks: Sequence[str] = ()

    def text(self) -> str:
        lines = map(printable, [self.headline, *(f"  - {cause}" for cause in self.causes)])
        findings = Definitions(self.findings).text().splitlines()
        return "\n".join([*lines, *findings, *map(printable, self.remarks)])

    def html(self) -> str:
        causes = f"<ul>{_tags('li', self.causes)}</ul>" if self.causes else ""
        rest = Definitions(self.findings).html() + _tags("p", self.remarks)
        return f'<div class="box {self.tone}">{_tag("strong", self.headline)}{causes}{rest}</div>'


@dataclass(frozen=True)
class Pictures:
    """Side by side, as far as the page is wide."""

    svgs: Sequence[tuple[str, bytes]]
    """Each SVG file comes after the words that stand in for it."""

    def text(self) -> str:
        return ""

    def html(self) -> str:
        images = "".join(
            f'<img alt="{_safe(about)}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
            for about, svg in self.svgs
        )
        return f'<div class="pictures">{images}</div>'


class Gauge(NamedTuple):
    """A picture in a table's cell: a dot with its interval, against a band and an upright line."""

    value: float
    interval: tuple[float, float]
    band: tuple[float, float]
    line: float

    def svg(self) -> str:
        values = (*self.band, *self.interval, self.line)
        least, width = min(values), max(values) - min(values)
        if not width:
            return ""
        low, high, left, right, line, dot = (
            round(6 + 148 * (value - least) / width, 1) for value in (*values, self.value)
        )
        return (
            '<svg width="160" height="20" aria-hidden="true">'
            f'<rect x="{low}" y="2" width="{high - low:.1f}" height="16"/>'
            f'<path class="upright" d="M{line} 0v20"/>'
            f'<path d="M{left} 10H{right}"/><circle cx="{dot}" cy="10" r="4"/></svg>'
        )


class Cell(NamedTuple):
    text: str
    detail: str = ""
    """An interval, or what else the terminal has no room for."""
    tone: Tone = ""
    gauge: Gauge | None = None


@dataclass(frozen=True)
class Table:
    rows: Sequence[Mapping[str, Cell]]
    """Each names its columns, and has a dash in those that it lacks."""
    is_markdown: bool = False
    """Whether a terminal gets it as Markdown, to be pasted."""

    def text(self) -> str:
        rows = [{printable(name): cell.text for name, cell in row.items()} for row in self.rows]
        return _markdown_table(rows) if self.is_markdown else table(rows)

    def html(self) -> str:
        names = _columns(self.rows)
        lines = ("".join(_cell(name, row.get(name, Cell("-"))) for name in names) for row in self.rows)
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        head = f"<thead><tr>{_tags('th', names)}</tr></thead>"
        return f'<div class="wide"><table>{head}<tbody>{body}</tbody></table></div>'


def _cell(column: str, cell: Cell) -> str:
    """It carries its column's name, which a narrow screen shows in place of the table's head."""
    more = (_tag("small", cell.detail) if cell.detail else "") + (cell.gauge.svg() if cell.gauge else "")
    return f'<td class="{cell.tone}" data-name="{_safe(column)}">{_safe(cell.text)}{more}</td>'


def _html(blocks: Iterable[Block]) -> str:
    return "\n".join(filter(None, (block.html() for block in blocks)))


def _tags(name: str, texts: Iterable[str]) -> str:
    return "".join(_tag(name, text) for text in texts)


def _tag(name: str, text: str) -> str:
    return f"<{name}>{_safe(text)}</{name}>"


def _safe(text: str) -> str:
    return escape(printable(text))
