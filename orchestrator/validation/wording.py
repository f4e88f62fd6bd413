"""A validation's figures and verdict in words, for the terminal and for the HTML report."""

from collections.abc import Sequence
from typing import Any

from orchestrator.validation.report import Check, Outcome, Report

COLUMNS = ("check", "measured", "95% interval", "model", "accepted", "verdict")

LABELS: dict[str, str] = {
    "undisturbed": "undisturbed",
    "delay": "delay per hop",
    "s": "s used",
    "messages": "messages",
    "time": "time, periods",
    "precision": "precision",
    "guess": "guess as traced",
}
_FORMATS: dict[str, str] = {
    "undisturbed": ".1%",
    "delay": ".3f",
    "s": ".4f",
    "messages": ",.1f",
    "time": ",.1f",
    "precision": ".1%",
    "guess": ".1%",
}


def cells(check: Check) -> tuple[str, ...]:
    return cells_as(check, LABELS[check.name], _FORMATS[check.name])


def cells_as(check: Check, label: str, form: str) -> tuple[str, ...]:
    """One for each of COLUMNS."""

    def span(*values: float) -> str:
        return " to ".join(dict.fromkeys(format(value, form) for value in values))

    figures = span(check.measured), span(*check.interval or ()), span(check.model), span(*check.accepted)
    return label, *figures, check.verdict


def conclusion(report: Outcome[Any]) -> str:
    network = f"the live network of {report.nodes:,} nodes, {report.curious:,} of them curious,"
    if report.verdict == "fail":
        return f"Fail: {network} does not follow the model."
    if report.verdict == "pass":
        return f"Pass: {network} follows the model in all that was checked."
    if report.verdict == "overloaded":
        return "Overloaded: the machine was too slow for this pace, so the protocol was not judged."
    return (
        "Too few runs to tell: no check failed, but some would have missed a real difference. "
        f"Use --runs {report.runs_needed} or more."
    )


def false_alarms(report: Outcome[Any]) -> str:
    return (
        f"A network that follows the model fails with a chance of at most {report.false_alarm:g}, "
        "over all checks together."
    )


def distinctions(report: Report) -> list[str]:
    pairs = ", ".join(f"{lower:g} from {higher:g}" for lower, higher in report.told_apart)
    return [f"Precision alone tells these values of s apart: {pairs}."] if pairs else []


def as_text(report: Report) -> str:
    rows = [(f"{each.s:g}", *cells(check)) for each in report.comparisons for check in each.checks]
    return text_of(report, [("s", *COLUMNS), *rows], distinctions(report))


def text_of(report: Outcome[Any], rows: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """The first row is the head. The table is valid Markdown, so it can be pasted."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    table = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows]
    causes = [f"  - {cause}" for cause in report.causes]
    return "\n".join([*table, "", conclusion(report), *causes, *notes, false_alarms(report)])
