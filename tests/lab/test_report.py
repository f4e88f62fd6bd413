"""The writer of all reports."""

import doctest
import re

from service_kit import report
from service_kit.report import (
    Cell,
    CommandLine,
    Conclusion,
    Definitions,
    Gauge,
    Paragraph,
    Pictures,
    Section,
    Table,
    Warnings,
    as_html,
    as_text,
)


def every_block(words):
    rows = [{words: Cell(words, words, gauge=Gauge(1, (0, 2), (0, 3), 1))}]
    return [
        Conclusion(words, "bad", [words], {words: words}, [words]),
        Warnings([words]),
        Section(words, [Paragraph(words), Section(words, [Table(rows)], is_inner=True)]),
        Pictures([(words, b"<svg/>")]),
        CommandLine(words),
        Definitions({words: words}),
    ]


def test_the_example_runs():
    assert doctest.testmod(report) == (0, 1)


def test_a_users_text_steers_neither_a_browser_nor_a_terminal():
    words = '"<b>\x1b[2J'
    plain, page = as_html("§", "§", every_block("§")), as_html(words, words, every_block(words))
    assert page == plain.replace("§", "&quot;&lt;b&gt;\\x1b[2J")
    assert "\x1b" not in as_text(every_block(words))


def test_a_page_fetches_nothing():
    page = as_html("a", "b", every_block("c"))
    assert not re.search(r'<script|<link|src=(?!"data:)|href=|url\(|@import', page)


def test_a_terminal_gets_what_it_can_show():
    rows = [{"s": Cell("1", "a detail"), "check": Cell("time")}, {"s": Cell("0.25")}]
    blocks = [
        Table(rows, is_markdown=True),
        Pictures([("a plot", b"<svg/>")]),
        Warnings([]),
        Conclusion("Fail.", "bad", causes=["too slow"], remarks=["Try again."]),
    ]
    assert as_text(blocks).splitlines() == [
        "| s    | check |",
        "| ---- | ----- |",
        "| 1    | time  |",
        "| 0.25 | -     |",
        "",
        "Fail.",
        "  - too slow",
        "Try again.",
    ]
