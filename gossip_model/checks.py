"""Range checks for settings. Each is written so that NaN fails it."""

from collections.abc import Collection
from numbers import Integral

from service_kit.errors import SettingError

MAX_NODES = 10**9
MAX_RUNS = 10**8
MAX_RUMORS = 1000


def check_count(setting: str, value: int, low: int, high: int, why: str = "") -> None:
    if not isinstance(value, (int, Integral)) or not low <= value <= high:
        reason = f" ({why})" if why else ""
        raise SettingError(
            setting, f"expected a whole number from {low:,} to {high:,}{reason}, got {str(value)[:40]}"
        )


def check_range(setting: str, value: float, low: float = 0, high: float = 1) -> None:
    if not low <= value <= high:
        raise SettingError(setting, f"expected a number from {low:g} to {high:g}, got {value}")


def check_choice(setting: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise SettingError(setting, f"expected one of {', '.join(choices)}, got {str(value)[:40]!r}")


def check_network(nodes: int, curious: int, s: float) -> None:
    check_count("nodes", nodes, 2, MAX_NODES)
    check_count("curious", curious, 0, nodes - 1, "the source is honest")
    check_range("s", s)
