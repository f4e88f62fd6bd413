"""A number of nodes, given as a count (`20`) or as a share (`0.1`, `10%`)."""

import math
from dataclasses import dataclass

from service_kit.errors import SettingError


@dataclass(frozen=True)
class Amount:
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
