"""Which of the named attributes of edges, or of a table's columns, is the delay, and in which unit."""

import math
import re
import reprlib
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gossip_model.clues import Floats
from gossip_model.topology.weights import MOST_QUOTED, Weights

_UNITS = {
    "seconds": (1, r"s|secs?|seconds?"),
    "milliseconds": (10**3, r"ms|msecs?|millis|millisec(ond)?s?"),
    "microseconds": (10**6, r"[uμ]s|[uμ]secs?|micros|microsec(ond)?s?"),
    "nanoseconds": (10**9, r"ns|nsecs?|nanos|nanosec(ond)?s?"),
}
_NAME = re.compile(
    r"(?:edge|link|oneway|mean|median|average|avg)*(?:(?P<delay>latency|latencies|delays?)|weights?)"
    r"(?:(?:in)?(?P<unit>.+))??"
)
_LIKE_A_DELAY = re.compile(r"latenc|delay|rtt|roundtrip|^ping")
_REMEDY = "a delay is named latency, delay or weight, with its unit if that is not seconds, as in latency_ms"
_LONGEST_NAME = 60


class Meaning(NamedTuple):
    is_delay: bool
    """A `weight` may be anything, so it gives way to a `latency`."""
    unit: str | None

    @property
    def per_second(self) -> int:
        return _UNITS[self.unit or "seconds"][0]

    def describe(self, kind: str, name: str) -> str:
        return f"the {kind} {name!r}" + (f", converted from {self.unit}" if self.per_second > 1 else "")


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:_LONGEST_NAME].casefold())


def meaning_of(name: str) -> Meaning | None:
    """`Latency (ms)`, `latency_ms` and `latencyMs` are alike. None for a name that is not surely a delay."""
    letters = _letters(name)
    found = _NAME.fullmatch("weight" if letters == "w" else letters)
    if not found or len(name) > _LONGEST_NAME or "%" in name:
        return None
    unit = next(
        (unit for unit, (_, spelt) in _UNITS.items() if re.fullmatch(spelt, found["unit"] or "")), None
    )
    return Meaning(bool(found["delay"]), unit) if unit or not found["unit"] else None


def choose(names: Sequence[str], kind: str) -> tuple[int, Meaning] | str:
    """The place of the delay among `names`. `kind` is what they are: columns or attributes."""
    known = {at: meaning for at, name in enumerate(names) if (meaning := meaning_of(name))}
    best = [at for at, meaning in known.items() if meaning.is_delay]
    if not best:
        if unclear := next((name for name in names if _LIKE_A_DELAY.search(_letters(name))), None):
            return f"the {kind} {unclear[:40]!r} is not clearly a one-way delay in a known unit; {_REMEDY}"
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


def _as_number(value: object) -> float:
    """NaN for anything else. Python would also take True, and the text 1_0."""
    if isinstance(value, str):
        is_number = "_" not in value
    else:
        is_number = isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64)
    try:
        return float(value) if is_number else math.nan  # type: ignore[arg-type]
    except OverflowError:
        return math.inf
    except ValueError:
        return math.nan


@dataclass
class Values:
    """Those of one attribute, each with the number of its edge."""

    edges: "array[int]" = field(default_factory=lambda: array("i"))
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    texts: dict[int, str] = field(default_factory=dict)
    default: float = math.nan

    def add(self, edge: int, value: object) -> None:
        number = value if type(value) is float else _as_number(value)
        if number != number:
            if value is None or (isinstance(value, str) and not value.strip()):
                return
            if len(self.texts) < MOST_QUOTED:
                self.texts[edge] = reprlib.repr(value)
        if self.edges and self.edges[-1] == edge and self.numbers[-1] != number:
            # GEXF lets a value change with time.
            if len(self.texts) < MOST_QUOTED:
                self.texts.setdefault(edge, f"{self.numbers[-1]:.12g} or {number:.12g}")
            self.numbers[-1] = math.nan
        else:
            self.edges.append(edge)
            self.numbers.append(number)

    def of_all(self, count: int) -> Floats:
        numbers = np.full(count, self.default)
        edges = np.asarray(self.edges)
        is_wanted = edges < count
        numbers[edges[is_wanted]] = np.asarray(self.numbers)[is_wanted]
        return numbers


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
        seconds = values.of_all(edges) / meaning.per_second
        return Weights(seconds, meaning.describe("attribute", name), bool(meaning.unit), values.texts)


def weights_among(edges: Iterable[Mapping[Any, object]], but: Sequence[str] = ()) -> Weights | str:
    """From each edge's attributes, without those named in `but`."""
    attributes, edge = EdgeAttributes(), -1
    for edge, fields in enumerate(edges):
        for name in fields:
            if isinstance(name, str) and name not in but:
                attributes.add(edge, name, fields[name])
    return attributes.weights(edge + 1)
