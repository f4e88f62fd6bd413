"""What a validation is asked to do, and the defaults that hold with either model."""

from dataclasses import dataclass
from random import Random

from gossip_model.checks import check_count, check_range
from node import limits
from node.protocols.kit import Protocol
from node.protocols.kit.settings import ProtocolSettings
from orchestrator.experiment import MAX_RUNS
from service_kit.errors import SettingError

# For each value of s. At n=200 these messages are 59 rumors of Algorithm 1.
DEFAULT_MESSAGES = 70_000
MOST_DEFAULT_RUNS = 200
# With fewer rumors at a time, their peaks and lulls would not even out.
LEAST_PARALLEL = 8


@dataclass(frozen=True)
class Validation:
    protocols: tuple[ProtocolSettings, ...]
    """One protocol, at one or more values of s if it has that parameter."""
    runs: int | None
    """Trials for each of them. None leaves it to the model."""
    false_alarm: float
    rate: float | None = None
    parallel: int | None = None
    seed: int | None = None
    rumors: int = 1
    """In each trial."""
    epochs: int = 1

    def __post_init__(self) -> None:
        if self.runs is not None:
            check_count("runs", self.runs, 1, MAX_RUNS)
        check_range("false_alarm", self.false_alarm, 1e-9, 0.2)
        if self.rate is not None:
            check_range("rate", self.rate, limits.MIN_RATE, limits.MAX_RATE)
        if self.parallel is not None:
            check_count("parallel", self.parallel, 1, limits.MAX_SPREADING)
        check_count("rumors", self.rumors, 1, limits.MAX_SERIES_LENGTH)
        check_count("epochs", self.epochs, 1, self.rumors, "the rumors of a trial (--rumors)")
        if self.epochs > 1 and not self.kind.outline.has_lasting_state:
            raise SettingError("epochs", f"does not apply: {self.kind.name} has no epochs")

    @property
    def kind(self) -> type[Protocol]:
        return self.protocols[0].kind

    def seed_for(self, protocol: ProtocolSettings) -> int | None:
        """Each s has its own, or all would draw the same targets and repeat one another's luck."""
        return None if self.seed is None else Random(f"{self.seed}/{s_of(protocol)}").getrandbits(53)


def s_of(protocol: ProtocolSettings) -> float | None:
    return float(protocol.parameters["s"]) if "s" in protocol.parameters else None
