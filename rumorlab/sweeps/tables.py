"""The tables and notes of a comparison, for the terminal and the report alike."""

from collections.abc import Sequence
from typing import NamedTuple

from gossip_model.simulator.same_delay import MAX_RATE
from rumorlab.sweeps.entries import LEAST_GAP, Entry, Figure, match_of, message_ratio, threats_to, verdict
from rumorlab.sweeps.points import Row
from rumorlab.sweeps.wording import paragraph, table


class Cell(NamedTuple):
    text: str
    detail: str = ""
    """An interval, or what else the terminal has no room for."""
    tone: str = ""


Table = list[dict[str, Cell]]

MEANINGS = (
    "Leak is precision: the share of trials in which the attack, in brackets, names the source. Times are "
    "means. Messages are all that a rumor takes; those without the rumor are announcements and requests."
)
MATCHING = (
    "Algorithm 1 has the least s at which some rate reaches 90% of the nodes as soon as the protocol does. "
    f"It leaks less or more only where the two differ by {LEAST_GAP} and their 95% intervals are apart. It "
    "sends to its peers on this network, so the paper's proofs, which are for the complete graph and no "
    "clock, do not apply."
)
KEPT_SETTINGS = "It is tuned under passive spies, and keeps its s and rate when they connect to all."
FREE_STOP = (
    "It is stopped at no cost once all are informed; a real network would need more messages to end it."
)
PASSIVE_FIND_MORE = (
    "connected spies found less than passive ones. Spies need not connect, so go by the higher leak."
)
RATES = (
    f"Wake-ups a second at which Algorithm 1 matches each protocol. Where no rate up to {MAX_RATE:,.0f} "
    "does, its time to 90% at that rate is given: each hop takes a link's latency, whatever the rate."
)


def short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}" if value else "0"


def figures(entries: Sequence[Entry]) -> Table:
    """For entries under the same spies."""
    counts = threats_to(entries)
    rows = []
    for entry in entries:
        cost = entry.row["cost"]
        row = {"protocol": Cell(entry.name, tone="match" if entry.is_match else "")}
        for threat in counts:
            row[f"leak, {threat.how_many}"] = _leak(entry.leak(threat.rumors), entry.attack(threat.rumors))
        row["seconds to 90%"] = _time(entry.cost("time_to_most"), cost["reached_most"])
        row["seconds to all"] = _time(entry.cost("time_to_all"), cost["reached_all"])
        row["messages"] = _mean(entry.cost("messages"))
        row["without the rumor"] = Cell(f"{cost['without_rumor']:,.0f}")
        rows.append(row)
    return rows


def _mean(figure: Figure | None) -> Cell:
    if figure is None:
        return Cell("-")
    if figure.low is None or figure.high is None:
        return Cell(short(figure.value))
    return Cell(short(figure.value), f"{short(figure.low)} to {short(figure.high)}")


def _time(figure: Figure | None, reached: float) -> Cell:
    cell = _mean(figure)
    if reached in (0, 1):
        return cell if reached else Cell("never")
    return cell._replace(text=f"{cell.text} in {min(max(reached, 0.001), 0.999):.1%} of runs")


def _leak(figure: Figure | None, attack: str | None) -> Cell:
    if figure is None:
        return Cell("-")
    return Cell(f"{figure.value:.3f} ({attack})", f"{figure.low:.3f} to {figure.high:.3f}")


def verdicts(entries: Sequence[Entry]) -> Table:
    """For each protocol: whether Algorithm 1 leaks less at its delay, and with how many messages."""
    rows, under = [], by_spies(entries)
    for entry in _tuned(entries):
        match, time = match_of(entry, entries), entry.cost("time_to_most")
        ratio = match and message_ratio(entry, match)
        row = {
            "protocol": Cell(entry.name, f"{short(time.value)} s to 90%" if time else ""),
            "Algorithm 1": Cell(f"s={match.row['s']:g} rate={match.row['rate']:g}" if match else "no match"),
            "its messages": Cell(f"{ratio:.2f} times" if ratio else "-"),
        }
        for threat in threats_to(entries):
            own = next(each for each in under[threat.spies] if each.name == entry.name)
            spies = "connected" if threat.connect_all else "passive"
            row[f"{spies}, {threat.how_many}"] = _beside(own, match_of(own, entries), threat.rumors)
        rows.append(row)
    return rows


def _beside(entry: Entry, match: Entry | None, rumors: int) -> Cell:
    own, other = entry.leak(rumors), match and match.leak(rumors)
    if not (match and own and other):
        return Cell("-")
    word = verdict(entry, match, rumors)
    text = "no clear gap" if word == "unclear" else f"leaks {word}"
    return Cell(text, f"{other.value:.3f} against {own.value:.3f}", word)


def rates(entries: Sequence[Entry]) -> Table:
    return [
        {"protocol": Cell(entry.name), **{f"s={each['s']:g}": _rate(each) for each in entry.row["matches"]}}
        for entry in _tuned(entries)
    ]


def _rate(match: Row) -> Cell:
    if match["rate"]:
        return Cell(f"{match['rate']:g}")
    time, reached = match["time_at_max_rate"], match["reached_at_max_rate"]
    if time is None:
        return Cell("none (dies out)", tone="unclear")
    share = "" if reached == 1 else f" in {reached:.0%} of runs"
    return Cell(f"none ({short(time)} s{share})", tone="unclear")


def _tuned(entries: Sequence[Entry]) -> list[Entry]:
    """The protocols that Algorithm 1 was set against, under the spies of that time."""
    first = entries[0].connect_all
    return [each for each in entries if each.row.get("matches") is not None and each.connect_all == first]


def matching_note(entries: Sequence[Entry]) -> str:
    sentences = [MATCHING]
    if _has_both_spies(entries):
        sentences.append(KEPT_SETTINGS)
    if entries[0].row["stop"] == "global":
        sentences.append(FREE_STOP)
    return " ".join(sentences)


def _has_both_spies(entries: Sequence[Entry]) -> bool:
    return len({each.connect_all for each in entries}) > 1


def warnings(entries: Sequence[Entry]) -> list[str]:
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
        lines.append(f"Warning for {', '.join(names)}: {PASSIVE_FIND_MORE}")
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


def by_spies(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    return {
        threat.spies: [each for each in entries if each.connect_all == threat.connect_all]
        for threat in threats_to(entries)
    }


def as_text(entries: Sequence[Entry]) -> str:
    parts = [f"{spies}\n{_plain(figures(own))}" for spies, own in by_spies(entries).items()]
    leaks = [each.leak(threat.rumors) for each in entries for threat in threats_to(entries)]
    error = max(abs(end - leak.value) for leak in leaks if leak for end in leak[1:] if end is not None)
    parts.append(paragraph(f"{MEANINGS} At 95%, a leak's error is up to {error:.3f}."))
    parts += [
        f"Algorithm 1 at the same delay\n{_plain(verdicts(entries))}",
        paragraph(matching_note(entries)),
    ]
    parts += [f"The rates that match\n{_plain(rates(entries))}", paragraph(RATES)]
    return "\n\n".join([*parts, *map(paragraph, warnings(entries))])


def _plain(rows: Table) -> str:
    return table([{name: cell.text for name, cell in row.items()} for row in rows])
