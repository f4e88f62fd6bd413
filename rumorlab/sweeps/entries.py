"""The rows of a comparison as a reader wants them: named, sorted by threat, and paired with Algorithm 1."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from adversary.attacks.contest import OUTDONE, OUTDONE_IN_A_SERIES
from node.protocols.kit import registry
from node.protocols.kit.settings import SHORTHANDS
from rumorlab.sweeps.points import Row, labels
from service_kit.report import number

LEAST_GAP = 0.01
"""Near 1 intervals are so narrow that leaks which print alike can lie apart."""


class Figure(NamedTuple):
    """With its 95% interval, where the runs support one."""

    value: float
    low: float | None = None
    high: float | None = None


class Threat(NamedTuple):
    connect_all: bool
    rumors: int

    @property
    def spies(self) -> str:
        return "Spies connected to all" if self.connect_all else "Passive spies"

    @property
    def how_many(self) -> str:
        return "one rumor" if self.rumors == 1 else f"{self.rumors:,} rumors"

    @property
    def title(self) -> str:
        return f"{self.spies}, {self.how_many}"


@dataclass(frozen=True)
class Entry:
    name: str
    """It is the same under both kinds of spies."""
    row: Row

    @property
    def connect_all(self) -> bool:
        return bool(self.row["connect_all"])

    @property
    def is_match(self) -> bool:
        """Whether it is Algorithm 1 at another protocol's delay."""
        return bool(self.row.get("matched_to"))

    def leak(self, rumors: int) -> Figure | None:
        found = self._attacked(rumors)
        return Figure(**found["precision"]) if found else None

    def is_too_low(self, rumors: int) -> bool:
        """Whether a stronger attack is known for such a setting, and has something left to find."""
        leak, warnings = self.leak(rumors), self.row["warnings"]
        is_outdone = OUTDONE in warnings or (rumors > 1 and OUTDONE_IN_A_SERIES in warnings)
        return is_outdone and leak is not None and leak.value < 1 - LEAST_GAP

    def attack(self, rumors: int) -> str | None:
        found = self._attacked(rumors)
        return found["attack"] if found else None

    def _attacked(self, rumors: int) -> Row | None:
        if rumors == 1:
            return self.row
        series: Row | None = self.row["series"]
        return series if series and series["rumors"] == rumors else None

    def cost(self, name: str) -> Figure | None:
        """`time_to_most`, `time_to_all` or `messages`. A time is None if no rumor got so far."""
        mean = self.row["cost"][name]
        return Figure(mean["mean"], mean["low"], mean["high"]) if mean else None


def entries_of(rows: Sequence[Row], settings: Sequence[Row]) -> list[Entry]:
    """A name holds the protocol, and what tells the row from others under the same spies."""
    of_a_protocol = {"connect_all", "rate", "edges", "fingerprint", "protocol_digest", *SHORTHANDS}
    networks: list[Row] = [
        {name: value for name, value in stated.items() if name not in of_a_protocol}
        | {"protocol": None, "parameters": {}}
        for stated in settings
    ]
    has_rates = len({row["rate"] for row in rows} - {None}) > 1
    entries, seen = [], Counter[tuple[str, bool]]()
    for row, network in zip(rows, labels(networks), strict=True):
        told = network | _telling_parameters(row, rows)
        if has_rates or row.get("matched_to"):
            told["rate"] = row["rate"]
        name = " ".join([row["protocol"], *(_word(*each) for each in told.items() if each[1] is not None)])
        seen[name, row["connect_all"]] += 1
        namesakes = seen[name, row["connect_all"]]
        entries.append(Entry(name if namesakes == 1 else f"{name} ({namesakes})", row))
    return entries


def _telling_parameters(row: Row, rows: Sequence[Row]) -> dict[str, object]:
    """s, and those that vary or are not at their default. A switch that is left off goes without saying."""
    kind = registry.built_in().get(row["protocol"])
    siblings = [each["parameters"] for each in rows if each["protocol"] == row["protocol"]]
    told = {}
    for name, value in row["parameters"].items():
        varies = any(each.get(name) != value for each in siblings)
        is_changed = kind is not None and value != kind.outline.parameters[name].default
        if name == "s" or (varies and value is not False) or is_changed:
            told[name] = value
    return told


def _word(name: str, value: object) -> str:
    return name if value is True else f"{name}={number(value)}"


def threats_to(entries: Sequence[Entry]) -> list[Threat]:
    counts = {1, *(each.row["series"]["rumors"] for each in entries if each.row["series"])}
    spies = {each.connect_all for each in entries}
    return [Threat(connect_all, rumors) for connect_all in sorted(spies) for rumors in sorted(counts)]


def facing(entries: Sequence[Entry], threat: Threat) -> list[Entry]:
    return [each for each in entries if each.connect_all == threat.connect_all and each.leak(threat.rumors)]


def match_of(entry: Entry, entries: Sequence[Entry]) -> Entry | None:
    """Algorithm 1 at the entry's delay, under the same spies."""
    chosen = next(
        ((each["s"], each["rate"]) for each in entry.row.get("matches") or () if each["rate"]), None
    )
    rivals = (each for each in entries if each.is_match and each.connect_all == entry.connect_all)
    return next((each for each in rivals if (each.row["s"], each.row["rate"]) == chosen), None)


def verdict(entry: Entry, match: Entry, rumors: int) -> str:
    """What Algorithm 1 leaks beside the entry: `less` or `more` only where the two intervals are apart."""
    own, other = entry.leak(rumors), match.leak(rumors)
    if not (own and other) or own.low is None or own.high is None or other.low is None or other.high is None:
        return "unclear"
    if abs(own.value - other.value) < LEAST_GAP:
        return "unclear"
    return "less" if other.high < own.low else "more" if other.low > own.high else "unclear"


def message_ratio(entry: Entry, match: Entry) -> float | None:
    own, other = entry.cost("messages"), match.cost("messages")
    return other.value / own.value if own and other and own.value else None
