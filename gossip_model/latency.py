"""How long a message takes: one fixed delay for each link, the same both ways."""

import math
from dataclasses import dataclass

from gossip_model.checks import check_count
from service_kit.errors import SettingError

MAX_LATENCY = 10**6


@dataclass(frozen=True)
class Latency:
    """A link's delay is the absolute value of a normal draw, in the protocol's unit of time."""

    mean: float
    sd: float
    seed: int

    @classmethod
    def parse(cls, spec: str, seed: int) -> "Latency | None":
        """None where messages take no time."""
        if str(spec) == "0":
            return None
        check_count("latency_seed", seed, 0, 2**64 - 1)
        kind, *fields = str(spec).split(":")
        try:
            numbers = [float(field) for field in fields]
        except ValueError:
            numbers = [math.nan]
        in_range = all(0 <= number <= MAX_LATENCY for number in numbers)
        if not in_range or len(numbers) != {"fixed": 1, "normal": 2}.get(kind):
            accepted = f"0, fixed:DELAY or normal:MEAN:SD, with numbers from 0 to {MAX_LATENCY:,}"
            raise SettingError("latency", f"expected {accepted}, got {str(spec)[:40]!r}")
        mean, sd = (*numbers, 0.0)[:2]
        return cls(mean, sd, int(seed)) if mean or sd else None
