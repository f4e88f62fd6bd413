"""Range checks for settings. Each is written so that NaN fails it."""

from collections.abc import Callable, Collection, Iterable
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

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
