"""Reads the lists that are typed for a sweep."""

import re
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from service_kit.errors import SettingError

Value = TypeVar("Value")
Values = list[str] | None
MAX_POINTS = 10_000
# The lists whose items can be counts. `--sources 50,151` is not one: it always names two nodes.
_COUNTS = ("nodes", "curious", "crash", "budget", "suspects", "rumors", "parameters")
_GROUPED = re.compile(r"(?<![^,])[1-9]\d{0,2}(?:,\d{3})+(?![^,])")


def values(given: Values, setting: str, read: Callable[[str], Value], default: Any = None) -> list[Value]:
    if not given:
        return [default]
    items = [item.strip() for text in given for item in text.split(",")]
    try:
        if all(items):
            listed = list(dict.fromkeys(map(read, items)))
            for text in given if setting in _COUNTS else ():
                warn_of_thousands(text, setting)
            return listed
    except ValueError:
        pass
    kinds: dict[object, str] = {whole: "whole numbers with no thousands separator", float: "numbers"}
    kind = kinds.get(read, "values")
    raise SettingError(setting, f"expected a comma-separated list of {kind}, got {','.join(given)[:60]!r}")


def warn_of_thousands(text: str, setting: str) -> None:
    """For a list that reads as one number, or that has such a part where it stops rising: 1024,65,536."""
    for found in _GROUPED.finditer(text):
        items, before = found[0].split(","), text[: found.start()].rstrip(",").rpartition(",")[2]
        falls = before.isdecimal() and float(before) > float(items[0])
        if not before or falls:
            option = "set" if setting == "parameters" else setting
            print(
                f"Warning: --{option}: {found[0]} is read as a list, {' and '.join(items)}. "
                f"For one number, write {''.join(items)}.",
                file=sys.stderr,
            )


def whole(text: str) -> int:
    """A leading zero is refused, since it is what 10,000 turns into when it is read as a list."""
    if len(text) > 1 and text.startswith("0"):
        raise ValueError(text)
    return int(text)


def check_points(count: int, setting: str = "nodes") -> None:
    if count > MAX_POINTS:
        raise SettingError(
            setting, f"the lists make {count:,} combinations, and at most {MAX_POINTS:,} are run"
        )
