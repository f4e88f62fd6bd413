"""A comparison in words and tables: as text for the terminal, and for the deployed protocols also as a page.

The terminal and the page share their tables and notes. The page adds the intervals, the pictures, the method
and the settings.
"""

from collections.abc import Sequence
from importlib.metadata import version

from adversary.attacks.catalog import LOWER_BOUND, either_of
from gossip_model.simulator.cost import MAX_RATE
from node.protocols.kit.settings import SHORTHANDS
from rumorlab.figures.canvas import render
from rumorlab.figures.comparison import cost_titles, numbers_of, plot_tradeoff
from rumorlab.sweeps.entries import (
    LEAST_GAP,
    Entry,
    Figure,
    Threat,
    entries_of,
    facing,
    match_of,
    message_ratio,
    threats_to,
    verdict,
)
from rumorlab.sweeps.points import Row, time_unit, varied
from rumorlab.sweeps.wording import results, shared_settings, warnings_of
from service_kit import report
from service_kit.report import (
    Block,
    Cell,
    CommandLine,
    Conclusion,
    Definitions,
    Paragraph,
    Pictures,
    Section,
    Table,
    Tone,
    Warnings,
    number,
)

_MEANINGS = (
    "Leak is precision: the share of trials in which the attack, in brackets, names the source. Times are "
    "means. Messages are all that a rumor takes; those without the rumor are announcements and requests."
)
_MATCHING = (
    "Algorithm 1 has the least s at which some rate reaches 90% of the nodes as soon as the protocol does. "
    f"It leaks less or more only where the two differ by {LEAST_GAP} and their 95% intervals are apart. It "
    "sends to its peers on this network, so the paper's proofs, which are for the complete graph and no "
    "clock, do not apply."
)
_KEPT_SETTINGS = "It is tuned under passive spies, and keeps its s and rate when they connect to all."
_FREE_STOP = (
    "It is stopped at no cost once all are informed; a real network would need more messages to end it."
)
_PASSIVE_FIND_MORE = (
    "connected spies found less than passive ones. Spies need not connect, so go by the higher leak."
)
_RATES = (
    f"Wake-ups a second at which Algorithm 1 matches each protocol. Where no rate up to {MAX_RATE:,.0f} "
    "does, its time to 90% at that rate is given: each hop takes a link's latency, whatever the rate."
)
_ADVERSARY = "The adversary knows the protocol, the graph and the latencies, and suspects every honest node."
_CHOICE = (
    "Unless an attack was named, each leak is that of the attack that did best in separate trials of its "
    "setting, so the choice does not inflate it. Algorithm 1's rates were found on separate rumors too."
)
_MODELS = (
    "The protocols are simulated models. They leave out bandwidth, other traffic, peers that come and go, "
    "and jitter in a link's latency."
)
_NOT_SHARED = ("protocol", "parameters", *SHORTHANDS, "protocol_digest", "attack")
_TONES: dict[str, Tone] = {"less": "good", "more": "bad", "unclear": "unclear"}


def audited_text(
    rows: Sequence[Row], settings: Sequence[Row], closing: str, *, is_attack_named: bool, pulls: bool
) -> str:
    """Of `compare` without `--deployed`: one table. `pulls` says whether any of its protocols does."""
    unit = time_unit(row["time_unit"] for row in rows)
    whose = (
        f"{rows[0]['attack']}, as a share of all trials"
        if is_attack_named
        else "the strongest attack for each row"
    )
    surest = either_of(row["surest_attack"] for row in rows)
    requests = " Under pull, nodes that have the rumor go on asking." * pulls
    note = (
        f"Time is in {unit}, and messages include requests.{requests} δ is the audit's lower bound, at 99% "
        f"confidence. Precision is that of {whose}. The surest 5% are the guesses in which "
        f"{surest} has most confidence. {_errors(rows)} {closing}"
    )
    return "\n\n".join([results(settings, [_audited_cells(row) for row in rows], note), *warnings_of(rows)])


def _audited_cells(row: Row) -> Row:
    surest, series = row["surest_precision"], row["series"]
    return {
        **({"all informed": row["all_informed"]} if row["all_informed"] < 1 else {}),
        "time": row["time"],
        "messages": row["messages"] and round(row["messages"]),
        "δ at least": f"{row['delta_lower']:.3f}",
        "proven δ": row["delta_bound"],
        "attack": row["attack"],
        "precision": f"{row['precision']['value']:.3f}",
        "surest 5%": surest and f"{surest['value']:.3f}",
        **({f"{series['rumors']} rumors": _of_a_series(series)} if series else {}),
    }


def _errors(rows: Sequence[Row]) -> str:
    """The table has no room for intervals, and its columns rest on very different numbers of guesses."""
    columns = {
        "precision": [row["precision"] for row in rows],
        "surest 5%": [row["surest_precision"] for row in rows if row["surest_precision"]],
        "several rumors": [row["series"]["precision"] for row in rows if row["series"]],
    }
    widest = (
        f"{max(max(e['high'] - e['value'], e['value'] - e['low']) for e in estimates):.3f} for {name}"
        for name, estimates in columns.items()
        if estimates
    )
    return f"At 95%, errors are up to {', '.join(widest)}."


def _of_a_series(series: Row) -> str:
    return f"{series['precision']['value']:.3f} ({series['attack']})"


def deployed_text(rows: Sequence[Row], settings: Sequence[Row], closing: str) -> str:
    entries = entries_of(rows, settings)
    leaks = [each.leak(threat.rumors) for each in entries for threat in threats_to(entries)]
    error = max(abs(end - leak.value) for leak in leaks if leak for end in leak[1:] if end is not None)
    blocks: list[Block] = [
        *_figures_by_spies(entries),
        Paragraph(f"{_MEANINGS} At 95%, a leak's error is up to {error:.3f}."),
        Section("Algorithm 1 at the same delay", [_verdicts(entries), Paragraph(_matching_note(entries))]),
        Section("The rates that match", [_rates(entries), Paragraph(_RATES)]),
        Warnings(_warnings(entries)),
        Paragraph(closing),
    ]
    return f"{shared_settings(settings)}\n\n{report.as_text(blocks)}"


def as_html(rows: Sequence[Row], settings: Sequence[Row], command: str | None = None) -> str:
    entries = entries_of(rows, settings)
    pictures = [_pictures(entries, threat) for threat in threats_to(entries)]
    meanings = Paragraph(f"{_MEANINGS} Under each figure is its 95% interval.")
    made_by = [CommandLine(command)] if command else []
    blocks: list[Block] = [
        Paragraph(_network(settings)),
        _least_leaks(entries),
        Warnings(_warnings(entries)),
        Section(
            "Would the paper's Algorithm 1 do better at the same delay?",
            [_verdicts(entries), Paragraph(_matching_note(entries))],
        ),
        Section("Leak against delay and messages", [Paragraph(_legend(entries)), *pictures]),
        Section("The figures", [meanings, *_figures_by_spies(entries)]),
        Section("The rates that match", [Paragraph(_RATES), _rates(entries)]),
        Section("Method", [Paragraph(text) for text in _method(entries)]),
        Section("Settings", [*made_by, Definitions(_settings(settings))]),
        Section("Parameters", [Definitions(_parameters(entries))]),
    ]
    return report.as_html("rumorlab compare", "Which protocol, for which threat", blocks)


def _figures_by_spies(entries: Sequence[Entry]) -> list[Section]:
    return [Section(spies, [_figures(own)], is_inner=True) for spies, own in _by_spies(entries).items()]


def _by_spies(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    return {
        threat.spies: [each for each in entries if each.connect_all == threat.connect_all]
        for threat in threats_to(entries)
    }


def _figures(entries: Sequence[Entry]) -> Table:
    """For entries under the same spies."""
    counts = threats_to(entries)
    rows = []
    for entry in entries:
        cost = entry.row["cost"]
        row = {"protocol": Cell(entry.name, tone="minor" if entry.is_match else "")}
        for threat in counts:
            row[f"leak, {threat.how_many}"] = _leak(entry.leak(threat.rumors), entry.attack(threat.rumors))
        row["seconds to 90%"] = _time(entry.cost("time_to_most"), cost["reached_most"])
        row["seconds to all"] = _time(entry.cost("time_to_all"), cost["reached_all"])
        row["messages"] = _mean(entry.cost("messages"))
        row["without the rumor"] = Cell(f"{cost['without_rumor']:,.0f}")
        rows.append(row)
    return Table(rows)


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}" if value else "0"


def _mean(figure: Figure | None) -> Cell:
    if figure is None:
        return Cell("-")
    if figure.low is None or figure.high is None:
        return Cell(_short(figure.value))
    return Cell(_short(figure.value), f"{_short(figure.low)} to {_short(figure.high)}")


def _time(figure: Figure | None, reached: float) -> Cell:
    cell = _mean(figure)
    if reached in (0, 1):
        return cell if reached else Cell("never")
    return cell._replace(text=f"{cell.text} in {min(max(reached, 0.001), 0.999):.1%} of runs")


def _leak(figure: Figure | None, attack: str | None) -> Cell:
    if figure is None:
        return Cell("-")
    return Cell(f"{figure.value:.3f} ({attack})", f"{figure.low:.3f} to {figure.high:.3f}")


def _verdicts(entries: Sequence[Entry]) -> Table:
    """For each protocol: whether Algorithm 1 leaks less at its delay, and with how many messages."""
    rows, under = [], _by_spies(entries)
    for entry in _tuned(entries):
        match, time = match_of(entry, entries), entry.cost("time_to_most")
        ratio = match and message_ratio(entry, match)
        row = {
            "protocol": Cell(entry.name, f"{_short(time.value)} s to 90%" if time else ""),
            "Algorithm 1": Cell(f"s={match.row['s']:g} rate={match.row['rate']:g}" if match else "no match"),
            "its messages": Cell(f"{ratio:.2f} times" if ratio else "-"),
        }
        for threat in threats_to(entries):
            own = next(each for each in under[threat.spies] if each.name == entry.name)
            spies = "connected" if threat.connect_all else "passive"
            row[f"{spies}, {threat.how_many}"] = _beside(own, match_of(own, entries), threat.rumors)
        rows.append(row)
    return Table(rows)


def _beside(entry: Entry, match: Entry | None, rumors: int) -> Cell:
    own, other = entry.leak(rumors), match and match.leak(rumors)
    if not (match and own and other):
        return Cell("-")
    word = verdict(entry, match, rumors)
    text = "no clear gap" if word == "unclear" else f"leaks {word}"
    return Cell(text, f"{other.value:.3f} against {own.value:.3f}", _TONES[word])


def _rates(entries: Sequence[Entry]) -> Table:
    rows = [
        {"protocol": Cell(entry.name), **{f"s={each['s']:g}": _rate(each) for each in entry.row["matches"]}}
        for entry in _tuned(entries)
    ]
    return Table(rows)


def _rate(match: Row) -> Cell:
    if match["rate"]:
        return Cell(f"{match['rate']:g}")
    time, reached = match["time_at_max_rate"], match["reached_at_max_rate"]
    if time is None:
        return Cell("none (dies out)", tone="unclear")
    share = "" if reached == 1 else f" in {reached:.0%} of runs"
    return Cell(f"none ({_short(time)} s{share})", tone="unclear")


def _tuned(entries: Sequence[Entry]) -> list[Entry]:
    """The protocols that Algorithm 1 was set against, under the spies of that time."""
    first = entries[0].connect_all
    return [each for each in entries if each.row.get("matches") is not None and each.connect_all == first]


def _matching_note(entries: Sequence[Entry]) -> str:
    sentences = [_MATCHING]
    if _has_both_spies(entries):
        sentences.append(_KEPT_SETTINGS)
    if entries[0].row["stop"] == "global":
        sentences.append(_FREE_STOP)
    return " ".join(sentences)


def _has_both_spies(entries: Sequence[Entry]) -> bool:
    return len({each.connect_all for each in entries}) > 1


def _warnings(entries: Sequence[Entry]) -> list[str]:
    """Each once, with the rows that it concerns."""
    has_both, lines = _has_both_spies(entries), []
    for text in dict.fromkeys(text for each in entries for text in each.row["warnings"]):
        concerned = [each for each in entries if text in each.row["warnings"]]
        names = [
            f"{each.name} (connected)" if has_both and each.connect_all else each.name for each in concerned
        ]
        which = "" if len(concerned) == len(entries) else f" for {', '.join(names)}"
        lines.append(f"Warning{which}: {text.removesuffix('.')}.")
    if names := _hidden_by_connecting(entries):
        lines.append(f"Warning for {', '.join(names)}: {_PASSIVE_FIND_MORE}")
    return lines


def _hidden_by_connecting(entries: Sequence[Entry]) -> list[str]:
    passive = {each.name: each for each in entries if not each.connect_all}
    counts = {threat.rumors for threat in threats_to(entries)}
    return [
        each.name
        for each in entries
        if each.connect_all
        and each.name in passive
        and any(verdict(passive[each.name], each, rumors) == "less" for rumors in counts)
    ]


def _network(settings: Sequence[Row]) -> str:
    names = ("nodes", "curious", "graph", "latency", "observer", "graphs", "seed")
    return " · ".join(f"{name} {_values(name, settings)}" for name in names)


def _values(name: str, settings: Sequence[Row]) -> str:
    values = dict.fromkeys(stated[name] for stated in settings if stated.get(name) is not None)
    return "; ".join(str(value) if name.endswith("seed") else number(value) for value in values)


def _least_leaks(entries: Sequence[Entry]) -> Conclusion:
    """All whose interval meets that of the lowest: chance alone may order those."""
    lines = {}
    for threat in threats_to(entries):
        leaks = [(leak, each.name) for each in facing(entries, threat) if (leak := each.leak(threat.rumors))]
        leaks.sort(key=lambda each: each[0].value)
        top = leaks[0][0].high or 0 if leaks else 0
        least = [f"{name} ({leak.value:.2f})" for leak, name in leaks if (leak.low or 0) <= top]
        lines[threat.title] = ", ".join(least) or "not measured"
    headline = "The least leak, within its error, whatever the delay"
    return Conclusion(headline, findings=lines, remarks=[LOWER_BOUND])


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


def _pictures(entries: Sequence[Entry], threat: Threat) -> Section:
    svgs = []
    for cost, title in cost_titles(entries).items():
        about = f"{threat.title}: leak against {title}. The tables below hold the figures."
        svgs.append((about, render(plot_tradeoff(entries, threat, cost), "svg")))
    return Section(threat.title, [Pictures(svgs)], is_inner=True)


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
