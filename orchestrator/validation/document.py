"""A validation as one HTML file that needs nothing else: no script, and nothing to fetch."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from orchestrator.rumors.slowness import SLOW_PERIODS
from orchestrator.validation import checks, judging, wording
from orchestrator.validation.report import Check, Comparison, Outcome, Quantity, Report

_MEANINGS: dict[Quantity, str] = {
    "undisturbed": "Rumors that completed, with no node taken for dead and no report missing. "
    "Only these count in the checks that follow.",
    "delay": f"Timer lag plus delivery latency, in wake-up periods. Above {SLOW_PERIODS} the network is "
    "overloaded.",
    "s": "The share of sends after which the sender stayed active, read from the traces. A pass needs an "
    f"accepted range within {checks.S_RESOLUTION} of s.",
    "messages": "Mean sends until all were informed, against n·H(n-1). A pass needs an accepted range within "
    f"{judging.MEAN_RESOLUTION:.0%} of the model.",
    "time": "Mean wake-up periods until all were informed, with the same rule for a pass. The top of the "
    "accepted range is then raised by the measured delay per hop.",
    "precision": "How often the map attack names the source, with each trace scored against every curious "
    "set that it could have had. A trace counts as one draw. A pass needs an accepted range below "
    f"{judging.ODDS_RESOLUTION:g} times the model's odds.",
    "guess": "Rumors in which the collector's own guess is the one that the trace implies.",
}


def as_html(report: Report) -> str:
    meanings = {wording.LABELS[name]: text for name, text in _MEANINGS.items()}
    return page(report, wording.distinctions(report), map(_section, report.comparisons), meanings)


def page(
    report: Outcome[Any], notes: Sequence[str], sections: Iterable[str], meanings: Mapping[str, str]
) -> str:
    """`sections` come from `section`. All else is plain text."""
    style = files(__package__).joinpath("document.css").read_text(encoding="utf-8")
    causes = "".join(_tag("li", cause) for cause in report.causes)
    remarks = "".join(_tag("p", note) for note in (*notes, wording.false_alarms(report)))
    settings = {
        "nodes": f"{report.nodes:,}",
        "curious": f"{report.curious:,}",
        "false-alarm rate": f"{report.false_alarm:g}",
        **report.settings,
    }
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>rumorlab validate: {report.verdict}</title>
<style>{style}</style>
<h1>The live network against the model</h1>
<div class="conclusion" data-verdict="{report.verdict}">
{_tag("strong", wording.conclusion(report))}<ul>{causes}</ul>{remarks}
</div>
<p class="note">In each picture the band is the accepted range, the upright line is the model, and the dot is
the measured value with its 95% interval.</p>
{"".join(sections)}
<h2>The checks</h2>{_definitions(meanings)}
<h2>Settings</h2>{_definitions(settings)}
<h2>Versions</h2>{_definitions(report.versions)}
</html>
"""


def _section(each: Comparison) -> str:
    note = (
        f"{each.runs:,} rumors, {each.parallel} at a time, at {each.rate:g} wake-ups a second. The collector "
        f"was right in {each.hits:,}. The paper's bounds are δ ≤ {each.delta:.3f} and a precision of at most "
        f"{each.precision_bound:.1%}. They leave out the stop, which `rumorlab bounds` counts."
    )
    return section(f"s = {each.s:g}", note, each.checks, wording.cells)


def section(title: str, note: str, listed: Sequence[Check], cells: Callable[[Check], Iterable[str]]) -> str:
    rows = "".join(
        f'<tr data-verdict="{check.verdict}">{_row("td", cells(check))}<td>{_picture(check)}</td></tr>'
        for check in listed
    )
    return (
        f'<h2>{escape(title)}</h2><p class="note">{escape(note)}</p><div class="wide"><table>'
        f"<tr>{_row('th', [*wording.COLUMNS, ''])}</tr>{rows}</table></div>\n"
    )


def _picture(check: Check) -> str:
    interval = check.interval or (check.measured, check.measured)
    values = (*check.accepted, *interval, check.model)
    least, width = min(values), max(values) - min(values)
    if not width:
        return ""
    low, high, left, right, model, measured = (
        round(6 + 148 * (value - least) / width, 1) for value in (*values, check.measured)
    )
    return (
        '<svg width="160" height="20" aria-hidden="true">'
        f'<rect x="{low}" y="2" width="{high - low:.1f}" height="16"/><path class="model" d="M{model} 0v20"/>'
        f'<path d="M{left} 10H{right}"/><circle cx="{measured}" cy="10" r="4"/></svg>'
    )


def _definitions(entries: Mapping[str, str]) -> str:
    return "<dl>" + "".join(_tag("dt", name) + _tag("dd", text) for name, text in entries.items()) + "</dl>"


def _row(tag: str, texts: Iterable[str]) -> str:
    return "".join(_tag(tag, text) for text in texts)


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"
