"""A column of times as seconds. The first values say how all are written, and no later one may differ.

So a file cannot mix numbers with dates, dates that have a zone with dates that have none, or decimal points
with decimal commas. Each of those would put rows in a wrong order without a sign of it.
"""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from gossip_model.clues import Floats

_DATE = re.compile(r"\d{4}([-/]\d\d[-/]\d\d|\d{4}T)", re.IGNORECASE)
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_EPOCH = datetime(1970, 1, 1)
_EXPECTED = "expected seconds such as 12.5, or an ISO date such as 2026-01-31T12:00:00.25Z"


class BadTime(Exception):
    def __init__(self, at: int, problem: str) -> None:
        super().__init__(problem)
        self.at = at


class TimeReader:
    def __init__(self) -> None:
        self._parse: Callable[[str], float] | None = None
        self._like = ""

    def read(self, texts: Sequence[str], separator: str | None) -> Floats:
        """NaN for an empty cell."""
        if self._parse is None:
            self._choose([text.strip() for text in texts], separator)
        if self._parse is float:
            with suppress(ValueError):
                times = np.fromiter(map(float, texts), np.float64, len(texts))
                if np.isfinite(times).all():
                    return times
        return np.fromiter(map(self._one, range(len(texts)), texts), np.float64, len(texts))

    def _choose(self, texts: list[str], separator: str | None) -> None:
        filled = [text for text in texts if text]
        marked = [text for text in filled if "," in text or "." in text]
        if not filled:
            return
        self._like = filled[0]
        if _DATE.match(filled[0]):
            self._parse = _local_date
            with suppress(ValueError):
                self._parse = _local_date if _date(filled[0]).tzinfo is None else _zoned_date
            return
        self._like = next(iter(marked), filled[0])
        has_commas = "," in self._like
        self._parse = _with_comma if has_commas else float
        # A semicolon announces decimal commas, unless the other numbers are whole, as in 850 and 1,200.
        is_in_doubt = len(marked) < len(filled) if separator == ";" else has_commas
        if marked and is_in_doubt and all(map(_THOUSANDS.fullmatch, marked)):
            remedy = "write it with no mark for thousands, or with a fourth decimal"
            raise BadTime(texts.index(marked[0]), f"{marked[0]!r} may have decimals or thousands; {remedy}")

    def _one(self, at: int, text: str) -> float:
        if not (text := text.strip()) or self._parse is None:
            return math.nan
        with suppress(ValueError, OverflowError):
            if math.isfinite(time := self._parse(text)):
                return time
        for other in (float, _with_comma, _local_date, _zoned_date):
            with suppress(ValueError, OverflowError):
                if math.isfinite(other(text)):
                    problem = f"is not written like the time {self._like[:40]!r}; write all in one way"
                    raise BadTime(at, f"{text[:40]!r} {problem}")
        hint = ", with no mark for thousands" * bool(re.fullmatch(r"\d{1,3}([\s.,']\d{3})+([.,]\d*)?", text))
        raise BadTime(at, f"{text[:40]!r} is no time; {_EXPECTED}{hint}")


def _with_comma(text: str) -> float:
    if "." in text:
        raise ValueError(text)
    return float(text.replace(",", "."))


def _date(text: str) -> datetime:
    """A day alone is refused, since it cannot order the messages of a rumor."""
    if len(text) <= len("2026-01-31") or not _DATE.match(text):
        raise ValueError(text)
    return datetime.fromisoformat(text.upper().replace("/", "-").replace("UTC", "Z").replace(" Z", "Z"))


def _local_date(text: str) -> float:
    """As if it were in UTC, so that the zone of this machine plays no part."""
    if (date := _date(text)).tzinfo is not None:
        raise ValueError(text)
    return (date - _EPOCH).total_seconds()


def _zoned_date(text: str) -> float:
    if (date := _date(text)).tzinfo is None:
        raise ValueError(text)
    return date.astimezone(UTC).timestamp()
