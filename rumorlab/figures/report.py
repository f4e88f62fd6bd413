"""A comparison as one HTML file that needs nothing else: no script, and nothing to fetch."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.metadata import version
from importlib.resources import files

from adversary.attacks.catalog import LOWER_BOUND
from node.protocols.kit.settings import SHORTHANDS
from rumorlab.figures.canvas import render
from rumorlab.figures.tradeoff import cost_titles, numbers_of, plot_tradeoff
from rumorlab.sweeps import tables
from rumorlab.sweeps.entries import Entry, Threat, entries_of, facing, threats_to
from rumorlab.sweeps.points import Row, varied
from rumorlab.sweeps.tables import Cell, Table
from rumorlab.sweeps.wording import number
from service_kit.text import printable

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_NOT_SHARED = ("protocol", "parameters", *SHORTHANDS, "protocol_digest", "attack")
_ADVERSARY = "The adversary knows the protocol, the graph and the latencies, and suspects every honest node."
_CHOICE = (
    "Unless an attack was named, each leak is that of the attack that did best in separate trials of its "
    "setting, so the choice does not inflate it. Algorithm 1's rates were found on separate rumors too."
)
_MODELS = (
    "The protocols are simulated models. They leave out bandwidth, other traffic, peers that come and go, "
    "and jitter in a link's latency."
)


def as_html(rows: Sequence[Row], settings: Sequence[Row], command: str | None = None) -> str:
    entries = entries_of(rows, settings)
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    warnings = "".join(_tag("p", text) for text in tables.warnings(entries))
    threats = "".join(_threat(entries, threat) for threat in threats_to(entries))
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>rumorlab compare</title>
<style>{style}</style>
<h1>Which protocol, for which threat</h1>
{_note(_network(settings))}
<div class="conclusion">{_least_leaks(entries)}{_tag("p", LOWER_BOUND)}</div>
{f'<div class="warnings">{warnings}</div>' if warnings else ""}
<h2>Would the paper's Algorithm 1 do better at the same delay?</h2>
{_table(tables.verdicts(entries))}{_note(tables.matching_note(entries))}
<h2>Leak against delay and messages</h2>{_note(_legend(entries))}
{threats}
{_figures(entries)}
<h2>The rates that match</h2>{_note(tables.RATES)}{_table(tables.rates(entries))}
<h2>Method</h2>{"".join(map(_note, _method(entries)))}
<h2>Settings</h2>{_tag("pre", command) if command else ""}{_definitions(_settings(settings))}
<h2>Parameters</h2>{_definitions(_parameters(entries))}
</html>
"""


def _network(settings: Sequence[Row]) -> str:
    names = ("nodes", "curious", "graph", "latency", "observer", "graphs", "seed")
    return " · ".join(f"{name} {_values(name, settings)}" for name in names)


def _values(name: str, settings: Sequence[Row]) -> str:
    values = dict.fromkeys(stated[name] for stated in settings if stated.get(name) is not None)
    return "; ".join(str(value) if name.endswith("seed") else number(value) for value in values)


def _least_leaks(entries: Sequence[Entry]) -> str:
    """All whose interval meets that of the lowest: chance alone may order those."""
    lines = {}
    for threat in threats_to(entries):
        leaks = [(leak, each.name) for each in facing(entries, threat) if (leak := each.leak(threat.rumors))]
        leaks.sort(key=lambda each: each[0].value)
        top = leaks[0][0].high or 0 if leaks else 0
        least = [f"{name} ({leak.value:.2f})" for leak, name in leaks if (leak.low or 0) <= top]
        lines[threat.title] = ", ".join(least) or "not measured"
    return _tag("strong", "The least leak, within its error, whatever the delay") + _definitions(lines)


def _method(entries: Sequence[Entry]) -> list[str]:
    first = entries[0].row
    trials = f"A leak for one rumor comes from {first['runs']:,} trials, each with a uniform honest source."
    if series := first["series"]:
        epochs = "one epoch" if first["epochs"] == 1 else f"{first['epochs']:,} epochs"
        rumors = f"{series['rumors']:,} rumors from one source in {epochs}"
        trials += f" That for {rumors} comes from {series['runs']:,}."
    trials += f" Times and messages come from {first['spread_runs']:,} other rumors."
    routes = "It is granted the secret routes." if first["known_routes"] else "It knows no secret route."
    networks = (
        "All figures are for one draw of the network, and their intervals do not cover other draws."
        if first["graphs"] == 1
        else f"The runs are shared among {first['graphs']:,} draws of the network, which the intervals cover."
    )
    return [f"{trials} {networks}", f"{_ADVERSARY} {routes} {_CHOICE}", _MODELS]


def _legend(entries: Sequence[Entry]) -> str:
    text = "Lower left is better. Bars are 95% intervals."
    if any(each.is_match for each in entries):
        text += " A hollow mark is Algorithm 1 (muting), joined to the protocol whose delay it was tuned to."
    numbers = numbers_of(entries) or {}
    return " ".join([text, *(f"{at}: {name}." for name, at in numbers.items())])


def _threat(entries: Sequence[Entry], threat: Threat) -> str:
    pictures = []
    for cost, title in cost_titles(entries).items():
        picture = b64encode(render(plot_tradeoff(entries, threat, cost), "svg")).decode()
        about = escape(f"{threat.title}: leak against {title}. The tables below hold the figures.")
        pictures.append(f'<img alt="{about}" src="data:image/svg+xml;base64,{picture}">')
    return f'<section>{_tag("h3", threat.title)}<div class="pictures">{"".join(pictures)}</div></section>\n'


def _figures(entries: Sequence[Entry]) -> str:
    parts = (
        f"<section>{_tag('h3', spies)}{_table(tables.figures(own))}</section>"
        for spies, own in tables.by_spies(entries).items()
    )
    note = f"{tables.MEANINGS} Under each figure is its 95% interval."
    return f"<h2>The figures</h2>{_note(note)}{''.join(parts)}"


def _settings(settings: Sequence[Row]) -> dict[str, str]:
    names = dict.fromkeys(name for stated in settings for name in stated if name not in _NOT_SHARED)
    if "rate" in varied(settings):
        del names["rate"]
    stated = {name: values for name in names if (values := _values(name, settings))}
    return stated | {"rumorlab": version("rumorlab")}


def _parameters(entries: Sequence[Entry]) -> dict[str, str]:
    def listed(row: Row) -> str:
        own = row["parameters"] | {"rate": row["rate"], "digest": row["protocol_digest"]}
        return ", ".join(f"{name}={number(value)}" for name, value in own.items() if value is not None)

    return {each.name: listed(each.row) or "none" for each in entries if not each.is_match}


def _table(rows: Table) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    body = "".join(f"<tr>{_cells(row, names)}</tr>" for row in rows)
    head = "".join(_tag("th", name) for name in names)
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>\n'


def _cells(row: Mapping[str, Cell], names: Iterable[str]) -> str:
    """Each carries its column's name, which a narrow screen shows in place of the table's head."""
    cells = []
    for name in names:
        cell = row.get(name, Cell("-"))
        detail = _tag("small", cell.detail) if cell.detail else ""
        cells.append(f'<td class="{cell.tone}" data-name="{_safe(name)}">{_safe(cell.text)}{detail}</td>')
    return "".join(cells)


def _definitions(entries: Mapping[str, str]) -> str:
    return "<dl>" + "".join(_tag("dt", name) + _tag("dd", text) for name, text in entries.items()) + "</dl>"


def _note(text: str) -> str:
    return f'<p class="note">{_safe(text)}</p>'


def _tag(name: str, text: str) -> str:
    return f"<{name}>{_safe(text)}</{name}>"


def _safe(text: str) -> str:
    return escape(printable(text))
