"""A listing's weights, and the delays in seconds that they stand for.

A reader hands over the numbers as they were written, with the name of their column or attribute. Which name
is the delay, and in which unit, is decided here, once for all formats.

Weights never stop a graph from loading, since most files have them for another purpose. So where they cannot
serve, a function returns the cause as text, for the user who asks for `--latency weights`.
"""

import math
import re
import reprlib
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gossip_model.checks import MAX_LATENCY
from gossip_model.clues import Bools, Floats, Ints
from gossip_model.topology.graph import link_keys

MOST_QUOTED = 1000
"""How many weights that are no numbers a reader keeps, to quote one."""
_PER_SECOND = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
DELAY_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds"}
GIVE_A_UNIT = 'give --delay-unit s, ms or us, or in Python delay_unit="ms"'
# A message goes around the world in a third of that.
_LONGEST_PLAUSIBLE_MEAN = 1.0
# Two listings of a link may have been computed apart.
_ROUNDING = 1e-9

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


class Meaning(NamedTuple):
    """What the name of a column or an attribute says of its numbers."""

    is_delay: bool = False
    """A `weight` may be anything, so it gives way to a `latency`."""
    unit: str | None = None
    is_round_trip: bool = False


@dataclass(frozen=True)
class ListedWeights:
    """One for each listed edge, loops and repeats too, and not checked yet."""

    numbers: Floats
    """NaN where there is no number."""
    found_in: str
    meaning: Meaning = field(default_factory=Meaning)
    per_second: Floats | None = None
    """For a number that has its own unit, as in `10 ms`. It is 0 for a bare number."""
    texts: Mapping[int, str] = field(default_factory=dict)
    """What was written in place of a number."""
    lines: Ints | None = None
    is_column: bool = False
    problem: str | None = None
    """Why the numbers cannot be trusted as delays."""
    doubt: str | None = None
    """Why bare numbers cannot be taken for seconds. A unit from the user settles it."""
    warnings: tuple[str, ...] = ()


class Delays(NamedTuple):
    seconds: Floats
    """In the order of `distinct_edges`."""
    found_in: str
    warnings: list[str]


def split_unit(text: str) -> tuple[str, int]:
    """`10 ms` gives `10` and 1000 to the second. A text with no unit comes back whole, with 0."""
    found = text[-1:].isalpha() and _WITH_UNIT.fullmatch(text)
    return (found["number"], _PER_SECOND[_unit_in(found) or ""]) if found else (text, 0)


def _unit_in(found: re.Match[str]) -> str | None:
    return next((unit for unit in _SPELT if found[unit]), None)


def meaning_of(name: str) -> Meaning | None:
    """`Latency (ms)`, `latency_ms` and `latencyMs` are alike. None for a name that is not surely a delay."""
    letters = _letters(name)
    found = _NAME.fullmatch("weight" if letters == "w" else letters)
    if not found or len(name) > _LONGEST_NAME or "%" in name:
        return None
    return Meaning(bool(found["once"] or found["twice"]), _unit_in(found), bool(found["twice"]))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:_LONGEST_NAME].casefold())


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

    def weights(self, count: int, found_in: str, meaning: Meaning) -> ListedWeights:
        """For the edges from 0 to `count` - 1."""
        edges = np.asarray(self.edges)
        is_wanted = edges < count
        numbers, per_second = (np.full(count, float(default)) for default in self.default)
        numbers[edges[is_wanted]] = np.asarray(self.numbers)[is_wanted]
        per_second[edges[is_wanted]] = np.asarray(self.per_second)[is_wanted]
        return ListedWeights(numbers, found_in, meaning, per_second if per_second.any() else None, self.texts)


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

    def weights(self, edges: int) -> ListedWeights | str:
        """For the edges from 0 to `edges` - 1."""
        chosen = choose(self.names, "attribute")
        if isinstance(chosen, str):
            return chosen
        name, meaning = self.names[chosen[0]], chosen[1]
        values = self._values[name]
        assert values is not None
        return values.weights(edges, f"the attribute {name!r}", meaning)


def weights_among(edges: Iterable[Mapping[Any, object]], but: Sequence[str] = ()) -> ListedWeights | str:
    """From each edge's attributes, without those named in `but`."""
    attributes, edge = EdgeAttributes(), -1
    for edge, fields in enumerate(edges):
        for name in fields:
            if isinstance(name, str) and name not in but:
                attributes.add(edge, name, fields[name])
    return attributes.weights(edge + 1)


def unless_all_one(weights: ListedWeights) -> ListedWeights | str:
    """For formats that write a 1 for an edge with no weight."""
    if (weights.numbers == 1).all() and weights.per_second is None and not weights.meaning.is_delay:
        return f"{weights.found_in} are all 1, which says only that two nodes are linked"
    return weights


def marks_of_no_link(weights: ListedWeights, is_loop: Bools, are_delays: bool) -> tuple[Bools, list[str]]:
    """Which listed pairs are not linked, as `inf` or -1 says, and a warning of each that may be a surprise.

    A signed network has -1 for a link, and is known by other negative weights or by having only 1 and -1.
    """
    numbers, warnings = weights.numbers, []
    is_marked, is_minus_one = (numbers == np.inf) & ~is_loop, (numbers == -1) & ~is_loop
    if count := int(is_minus_one.sum()):
        others = numbers[~is_minus_one & ~is_loop & np.isfinite(numbers)]
        where = f"-1 stands {count:,} {'time' if count == 1 else 'times'} in {weights.found_in}"
        if are_delays or not ((others < 0).any() or (others == 1).all()):
            is_marked |= is_minus_one
            warnings.append(f"{where}, and is read as no link")
        elif not (others < 0).any():
            warnings.append(f"{where}, and is read as a link of a signed network; write inf for no link")
    if are_delays and 0 < (count := int((np.isnan(numbers) & ~is_loop).sum())) < (~is_loop).sum():
        pairs = f"{count:,} of the {len(numbers):,} listed pairs"
        warnings.append(
            f"{weights.found_in} has no number for {pairs}, which stay linked; write inf for no link"
        )
    return is_marked, warnings


def delays_by_edge(
    weights: ListedWeights, pairs: Ints, names: Sequence[str], counts: Bools, unit: str | None
) -> Delays | str:
    """Of the listed pairs that `counts` selects. `unit` is the user's word for the bare numbers."""
    meaning, found_in, warnings = weights.meaning, weights.found_in, list(weights.warnings)
    own = np.zeros(1) if weights.per_second is None else weights.per_second
    has_bare = not meaning.unit and bool((counts & (own == 0) & (weights.numbers > 0)).any())
    if weights.problem:
        return weights.problem
    if has_bare and not unit and own.any():
        return f"some numbers in {found_in} have a unit and others have none; {GIVE_A_UNIT}"
    if has_bare and not unit and weights.doubt:
        return weights.doubt
    if unit and not has_bare and unit != meaning.unit:
        warnings.append(f"--delay-unit has no effect, since {found_in} states its own unit")
    stated = meaning.unit or (unit if has_bare else None)
    per_second = _PER_SECOND[stated or "seconds"]
    # Means are taken in the stated unit, so that 9 and 11 ms give exactly 10.
    values = weights.numbers / np.where(own > 0, own / per_second, 1)
    is_bad = counts & ~((values >= 0) & (values <= MAX_LATENCY * per_second))
    if is_bad.any():
        at = int(is_bad.argmax())
        place = _link(pairs[at], names) if weights.lines is None else f"line {weights.lines[at]}"
        return f"{place} has {_fault(weights, at, values[at] / per_second)}"
    merged = _one_for_each_link(weights, values, pairs, names, counts)
    if isinstance(merged, str):
        return merged
    delays, uneven = merged[0] / per_second, merged[1]
    if own.any():
        found_in += ", with units beside the numbers"
    if stated and stated != "seconds":
        found_in += f", converted from {stated}"
    if meaning.is_round_trip:
        delays, found_in = delays / 2, f"{found_in}, halved"
        warnings.append(f"the round trips in {weights.found_in} are halved, to give each link's delay")
    if uneven:
        found_in += ", as the mean of the two directions"
        links = f"{uneven:,} of the {len(delays):,} links"
        warnings.append(f"the two directions differ in delay on {links}, and the mean of the two is taken")
    if has_bare and not unit and delays.mean() > _LONGEST_PLAUSIBLE_MEAN:
        span = f"delays of {delays.min():,.7g} to {delays.max():,.7g} seconds are implausibly long"
        warnings.append(f"no unit is given for {weights.found_in}, and {span}; {GIVE_A_UNIT}")
    return Delays(np.abs(delays), found_in, warnings)  # -0.0 is written as such


def _one_for_each_link(
    weights: ListedWeights, values: Floats, pairs: Ints, names: Sequence[str], counts: Bools
) -> tuple[Floats, int] | str:
    """The mean of each link's two directions, and on how many links those differ."""
    keys = 2 * link_keys(len(names), pairs) + (pairs[:, 0] > pairs[:, 1])
    keys[~counts] = -1
    listed = np.argsort(keys)[np.count_nonzero(~counts) :]
    starts = np.flatnonzero(np.diff(keys[listed], prepend=-1))
    least, most = _extremes(values[listed], starts)
    if (differs := most > least * (1 + _ROUNDING)).any():
        same_way = listed[keys[listed] == keys[listed[starts[differs.argmax()]]]]
        return _conflict(weights, values, same_way, pairs, names)
    least, most = _extremes(least, np.flatnonzero(np.diff(keys[listed[starts]] // 2, prepend=-1)))
    differs = most > least * (1 + _ROUNDING)
    return np.where(differs, (least + most) / 2, least), int(differs.sum())


def _extremes(values: Floats, starts: Ints) -> tuple[Floats, Floats]:
    return np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)


def _link(ends: Ints, names: Sequence[str]) -> str:
    return f"the link of {names[ends[0]][:40]!r} and {names[ends[1]][:40]!r}"


def _fault(weights: ListedWeights, at: int, seconds: float) -> str:
    if at in weights.texts:
        return f"the weight {weights.texts[at]}, which is not a number"
    if np.isnan(seconds):
        return "no weight"
    if seconds < 0:
        return f"a negative weight, {weights.numbers[at]:.12g}"
    return f"a weight of {seconds:,.12g} seconds, and a delay is at most {MAX_LATENCY:,}"


def _conflict(weights: ListedWeights, values: Floats, listed: Ints, pairs: Ints, names: Sequence[str]) -> str:
    both = sorted(listed[[values[listed].argmin(), values[listed].argmax()]].tolist())
    first, second = (
        f"{values[at]:.12g}" + ("" if weights.lines is None else f" in line {weights.lines[at]}")
        for at in both
    )
    link = _link(pairs[both[0]], names)
    return f"{link} has two weights, {first} and {second}, and a link has one delay in each direction"
