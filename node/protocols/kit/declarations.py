"""What a protocol declares in its class body: parameters, state, marks and timers.

Each function here returns a declaration, but is typed as what the handlers then find on `self`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, TypeVar, cast, get_args

from service_kit.errors import BrokenRule

T = TypeVar("T")
Value = bool | int | float
Number = TypeVar("Number", bool, int, float)
MarkKind = Literal["rumor", "announcement", "request", "poll", "empty"]


class Parameter(NamedTuple):
    """The type of its default is its type."""

    default: Value
    low: float
    high: float
    about: str

    @property
    def accepts(self) -> str:
        if isinstance(self.default, bool):
            return "true or false"
        kind = "a whole number" if isinstance(self.default, int) else "a number"
        return f"{kind} from {self.low:g} to {self.high:g}"

    def read(self, given: object) -> Value:
        """The value for a number, or for a text as it is typed. Raises ValueError if it is not accepted."""
        value = self._parse(given) if isinstance(given, str) else given
        if isinstance(self.default, bool):
            if isinstance(value, Integral) and int(value) in (0, 1):
                return bool(value)
        elif isinstance(value, (float, Real)) and not isinstance(value, bool):
            number, kind = cast(float, value), type(self.default)
            if self.low <= number <= self.high and (kind is float or int(number) == number):
                return kind(number)
        raise ValueError(f"expected {self.accepts}, got {str(given)[:40]}")

    def _parse(self, text: str) -> Value | None:
        if isinstance(self.default, bool):
            return {"true": True, "false": False, "1": True, "0": False}.get(text.strip().lower())
        with suppress(ValueError):
            return float(text)
        return None


class State(NamedTuple):
    initial: Any
    lasting: bool


class Mark(NamedTuple):
    kind: MarkKind

    @property
    def carries_rumor(self) -> bool:
        return self.kind == "rumor"

    @property
    def is_empty(self) -> bool:
        """It shows that its sender has nothing to tell."""
        return self.kind in ("request", "empty")

    @property
    def is_observed(self) -> bool:
        return self.kind != "poll"

    @property
    def needs_rumor(self) -> bool:
        return self.kind in ("rumor", "announcement")

    @property
    def counts_as_request(self) -> bool:
        return self.kind in ("announcement", "request", "poll")


class Timer(NamedTuple):
    handler: Callable[[Any], None]


def parameter(default: Number, low: float = 0, high: float = 1, about: str = "") -> Number:
    """A setting that users choose with `--set`. It is a bool, an int or a float, as its default is."""
    if not (isinstance(default, Value) and math.isfinite(low) and math.isfinite(high)):
        raise BrokenRule("a parameter needs a bool, an int or a float as its default, and finite limits")
    declared = Parameter(default, low, high, about)
    try:
        declared.read(default)
    except ValueError as error:
        raise BrokenRule(f"a parameter's default is outside its limits: {error}") from None
    return cast(Number, declared)


def state(initial: T, lasting: bool = False) -> T:
    """A variable of each node. It starts anew for each rumor, or if `lasting`, for each trial's rumors."""
    return cast(T, State(initial, lasting))


def mark(kind: MarkKind = "rumor") -> int:
    """A visible label for messages. Only those of the kind `rumor` inform their receiver.

    An `announcement` says that its sender has the rumor. A `request` and an `empty` answer say that it has
    nothing to tell. A `poll` is a request that all nodes make alike, so the adversary passes over it.
    """
    if kind not in get_args(MarkKind):
        raise BrokenRule(f"a mark's kind is one of {', '.join(get_args(MarkKind))}, not {kind!r}")
    return cast(int, Mark(kind))


def timer(handler: Callable[[Any], None]) -> int:
    """Makes a method a named timer, which `set_timer` starts."""
    return cast(int, Timer(handler))
