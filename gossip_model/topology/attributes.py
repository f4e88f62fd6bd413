"""Which of the named attributes of edges, or of a table's columns, is the delay, and in which unit."""

import math
import re
import reprlib
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from gossip_model.topology.weights import MOST_QUOTED, PER_SECOND, Meaning, Weights

_SPELT = {
    "seconds": r"s|secs?|seconds?",
    "milliseconds": r"ms|msecs?|millis|millisec(?:ond)?s?",
    "microseconds": r"[uµμ]s|[uµμ]secs?|micros|microsec(?:ond)?s?",
    "nanoseconds": r"ns|nsecs?|nanos|nanosec(?:ond)?s?",
}
UNIT = re.compile("|".join(f"(?P<{unit}>{spelt})" for unit, spelt in _SPELT.items()), re.IGNORECASE)
_WITH_UNIT = re.compile(rf"(?P<number>[-+]?[\d.,]++(?:e[-+]?\d++)?)\s*+(?:{UNIT.pattern})", re.IGNORECASE)
_QUALIFIER = r"(?:edge|link|oneway|mean|median|average|avg)"
_NAME = re.compile(
    rf"{_QUALIFIER}*(?:(?P<twice>(?:latency|delay)?(?:rtts?|roundtrips?|pings?)(?:times?|latency|delay)?)"
    rf"|(?P<once>latency|latencies|delays?)|weights?){_QUALIFIER}*(?:(?:in)?(?:{UNIT.pattern}))?"
)
_LIKE_A_DELAY = re.compile(r"latenc|delay|rtt|roundtrip|^ping")
_REMEDY = "a delay is named latency, delay, rtt or weight, with its unit if not seconds, as in latency_ms"
_LONGEST_NAME = 60


def _unit_in(found: re.Match[str]) -> str | None:
    return next((unit for unit in _SPELT if found[unit]), None)


def split_unit(text: str) -> tuple[str, int]:
    """`10 ms` gives `10` and 1000 to the second. A text with no unit comes back whole, with 0."""
    found = text[-1:].isalpha() and _WITH_UNIT.fullmatch(text)
    return (found["number"], PER_SECOND[_unit_in(found) or ""]) if found else (text, 0)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:_LONGEST_NAME].casefold())


def meaning_of(name: str) -> Meaning | None:
    """`Latency (ms)`, `latency_ms` and `latencyMs` are alike. None for a name that is not surely a delay."""
    letters = _letters(name)
    found = _NAME.fullmatch("weight" if letters == "w" else letters)
    if not found or len(name) > _LONGEST_NAME or "%" in name:
        return None
    return Meaning(bool(found["once"] or found["twice"]), _unit_in(found), bool(found["twice"]))


def choose(names: Sequence[str], kind: str) -> tuple[int, Meaning] | str:
    """The place of the delay among `names`. `kind` is what they are: columns or attributes."""
    known = {at: meaning for at, name in enumerate(names) if (meaning := meaning_of(name))}
    best = [at for at, meaning in known.items() if meaning.is_delay]
    best = [at for at in best if not known[at].is_round_trip] or best
    if not best:
        if unclear := next((name for name in names if _LIKE_A_DELAY.search(_letters(name))), None):
            return f"the {kind} {unclear[:40]!r} is not clearly a delay in a known unit; {_REMEDY}"
        best = list(known)
    if not best:
        if not names:
            return "the edges have no weights"
        seen = ", ".join(repr(name[:40]) for name in names[:5]) + ", …" * (len(names) > 5)
        return f"no {kind} is named as a delay (found: {seen}); {_REMEDY}"
    if len(best) > 1:
        return f"the {kind}s {names[best[0]]!r} and {names[best[1]]!r} may each be the delay; rename one"
    meaning = known[best[0]]
    apart = next(
        (name for name in names if re.fullmatch(r"(latency|delay|weight|time)?units?", _letters(name))), None
    )
    if apart and not meaning.unit:
        return f"the {kind} {apart!r} may give a unit, and is not read; {_REMEDY}"
    return best[0], meaning


def _as_number(value: object) -> tuple[float, int]:
    """With its own unit, as `split_unit` gives it. NaN for anything else, such as True or the text 1_0."""
    if isinstance(value, timedelta | np.timedelta64):
        return float(np.timedelta64(value) / np.timedelta64(1, "s")), 1
    per_second = 0
    if isinstance(value, str):
        value, per_second = split_unit(value.strip())
        is_number = "_" not in value
    else:
        is_number = isinstance(value, Real | Decimal) and not isinstance(value, bool)
    try:
        return float(value) if is_number else math.nan, per_second  # type: ignore[arg-type]
    except (OverflowError, ValueError):
        return math.nan, 0


@dataclass
class Values:
    """Those of one attribute, each with the number of its edge."""

    edges: "array[int]" = field(default_factory=lambda: array("i"))
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    per_second: "array[int]" = field(default_factory=lambda: array("i"))
    texts: dict[int, str] = field(default_factory=dict)
    default: tuple[float, int] = (math.nan, 0)

    def add(self, edge: int, value: object) -> None:
        number, per_second = (value, 0) if type(value) is float else _as_number(value)
        if number != number:
            if value is None or (isinstance(value, str) and not value.strip()):
                return
            if len(self.texts) < MOST_QUOTED:
                self.texts[edge] = reprlib.repr(value)
        is_again = bool(self.edges) and self.edges[-1] == edge
        if is_again and (self.numbers[-1], self.per_second[-1]) != (number, per_second):
            # GEXF lets a value change with time.
            if len(self.texts) < MOST_QUOTED:
                self.texts.setdefault(edge, f"{self.numbers[-1]:.12g} or {number:.12g}")
            self.numbers[-1] = math.nan
        else:
            self.edges.append(edge)
            self.numbers.append(number)
            self.per_second.append(per_second)

    def weights(self, count: int, found_in: str, meaning: Meaning) -> Weights:
        """For the edges from 0 to `count` - 1."""
        edges = np.asarray(self.edges)
        is_wanted = edges < count
        numbers, per_second = (np.full(count, float(default)) for default in self.default)
        numbers[edges[is_wanted]] = np.asarray(self.numbers)[is_wanted]
        per_second[edges[is_wanted]] = np.asarray(self.per_second)[is_wanted]
        return Weights(numbers, found_in, meaning, per_second if per_second.any() else None, self.texts)


class EdgeAttributes:
    """Gathers attributes as a reader meets them. Of those that cannot be the delay, only the name is kept."""

    def __init__(self) -> None:
        self._values: dict[str, Values | None] = {}

    @property
    def names(self) -> list[str]:
        return list(self._values)

    def values_of(self, name: str) -> Values | None:
        """None if it cannot be the delay."""
        if name not in self._values:
            self._values[name] = Values() if meaning_of(name) else None
        return self._values[name]

    def add(self, edge: int, name: str, value: object) -> None:
        if values := self.values_of(name):
            values.add(edge, value)

    def set_default(self, name: str, value: object) -> None:
        if values := self.values_of(name):
            values.default = _as_number(value)

    def weights(self, edges: int) -> Weights | str:
        """For the edges from 0 to `edges` - 1."""
        chosen = choose(self.names, "attribute")
        if isinstance(chosen, str):
            return chosen
        name, meaning = self.names[chosen[0]], chosen[1]
        values = self._values[name]
        assert values is not None
        return values.weights(edges, f"the attribute {name!r}", meaning)


def weights_among(edges: Iterable[Mapping[Any, object]], but: Sequence[str] = ()) -> Weights | str:
    """From each edge's attributes, without those named in `but`."""
    attributes, edge = EdgeAttributes(), -1
    for edge, fields in enumerate(edges):
        for name in fields:
            if isinstance(name, str) and name not in but:
                attributes.add(edge, name, fields[name])
    return attributes.weights(edge + 1)
