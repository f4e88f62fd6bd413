"""How a user's values are read and checked, and how the user is warned. NaN fails every range check."""

import inspect
import math
import sys
import traceback
import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

from service_kit.code_identity import is_ours
from service_kit.errors import SettingError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

MAX_NODES = 10**9
MAX_RUNS = 10**8
MAX_RUMORS = 1000
MAX_LATENCY = 10**6


def check_count(setting: str, value: int, low: int, high: int, why: str = "") -> None:
    if not isinstance(value, (int, Integral)) or not low <= value <= high:
        reason = f" ({why})" if why else ""
        shown = repr(value) if isinstance(value, str) else str(value)
        raise SettingError(
            setting, f"expected a whole number from {low:,} to {high:,}{reason}, got {shown[:40]}"
        )


def check_range(setting: str, value: float, low: float = 0, high: float = 1) -> None:
    is_number = isinstance(value, (float, int, Real))
    if not (is_number and low <= value <= high):
        shown = value if is_number else repr(value)[:40]
        raise SettingError(setting, f"expected a number from {low:g} to {high:g}, got {shown}")


def check_choice(setting: str, value: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise SettingError(setting, f"expected one of {', '.join(choices)}, got {str(value)[:40]!r}")


def check_network(nodes: int, curious: int, s: float) -> None:
    check_count("nodes", nodes, 2, MAX_NODES)
    check_count("curious", curious, 0, nodes - 1, "the source is honest")
    check_range("s", s)


def check_seed(seed: Any) -> Any:
    """For Python's own generator, which has always taken any number or text."""
    if not isinstance(seed, int | float | str | bytes | None):
        raise SettingError("seed", f"expected a whole number, got {type(seed).__name__}")
    return seed


@dataclass(frozen=True)
class Amount:
    """A number of nodes, given as a count (`20`) or as a share (`0.1`, `10%`)."""

    value: float
    is_share: bool

    @classmethod
    def parse(cls, given: str | float, setting: str) -> "Amount":
        """A whole number is a count. A percentage or a decimal up to 1 is a share."""
        text = str(given).strip()
        try:
            value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        except ValueError:
            value = math.nan
        if text.isdecimal() and math.isfinite(value):
            return cls(value, is_share=False)
        if 0 <= value <= 1:
            return cls(value, is_share=True)
        raise SettingError(setting, f"expected a count (20) or a share (0.1, 10%), got {text[:40]!r}")

    def of(self, total: int) -> int:
        """The count among `total` nodes. A share is rounded to the nearest node, halves up."""
        return math.floor(self.value * total + 0.5) if self.is_share else int(self.value)


def count_of(given: int | str | float, total: int, setting: str) -> int:
    return given if isinstance(given, int) else Amount.parse(given, setting).of(total)


def plain(value: Any) -> Any:
    """NumPy's numbers and texts become Python's, which JSON, `random` and the kernels all take."""
    is_numpy_scalar = type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0
    return value.item() if is_numpy_scalar else value


def listed(values: Any, setting: str) -> list[Any]:
    """The items of a list, an array, a set or a range."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise SettingError(setting, f"expected a list, got {repr(values)[:40]}")
    return [plain(value) for value in values]


def plain_arguments(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(function)
    def called(*positional: Arguments.args, **named: Arguments.kwargs) -> Result:
        return function(*map(plain, positional), **{name: plain(value) for name, value in named.items()})

    return called


def is_users_call(depth: int) -> bool:
    """Whether none of our code is under way, but for the `depth` innermost calls, the caller's included."""
    frames = traceback.walk_stack(sys._getframe(depth + 1))
    return not any(is_ours(frame.f_globals.get("__name__")) for frame, _ in frames)


def warn(text: str) -> None:
    """It points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and is_ours(frame.f_globals.get("__name__")):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, stacklevel=level)
