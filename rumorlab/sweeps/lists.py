"""Reads the lists that are typed for a sweep."""

from collections.abc import Callable
from typing import Any, TypeVar

from service_kit.errors import SettingError

Value = TypeVar("Value")
Values = list[str] | None
MAX_POINTS = 10_000


def values(given: Values, setting: str, read: Callable[[str], Value], default: Any = None) -> list[Value]:
    if not given:
        return [default]
    items = [item.strip() for text in given for item in text.split(",")]
    try:
        if all(items):
            return list(dict.fromkeys(map(read, items)))
    except ValueError:
        pass
    kinds: dict[object, str] = {whole: "whole numbers with no thousands separator", float: "numbers"}
    kind = kinds.get(read, "values")
    raise SettingError(setting, f"expected a comma-separated list of {kind}, got {','.join(given)[:60]!r}")


def whole(text: str) -> int:
    """A leading zero is refused, since it is what 10,000 turns into when it is read as a list."""
    if len(text) > 1 and text.startswith("0"):
        raise ValueError(text)
    return int(text)


def check_points(count: int) -> None:
    if count > MAX_POINTS:
        raise SettingError(
            "nodes", f"the lists make {count:,} combinations, and at most {MAX_POINTS:,} are run"
        )
