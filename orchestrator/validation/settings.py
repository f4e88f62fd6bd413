"""What a validation is asked to do, and the pace at which it spreads its rumors."""

import math
from dataclasses import dataclass
from functools import partial
from random import Random

from gossip_model.checks import check_count, check_range
from gossip_model.exact import mean_messages, mean_time
from node import limits
from node.protocols.kit import Protocol
from node.protocols.kit.settings import ProtocolSettings
from node.protocols.muting import Muting
from orchestrator.api.schema import Cluster
from orchestrator.experiment import MAX_DEFAULT_PARALLEL, MAX_RUNS, Experiment, Schedule, rumors_that_fit
from orchestrator.rumors.request import RumorRequest
from service_kit.errors import SettingError

MAX_VALUES = 21
# A hop may then take 17 ms before it counts as overload, which a machine that has other work still manages.
MAX_DEFAULT_RATE = 12.0
# With fewer rumors at a time, their peaks and lulls would not even out.
LEAST_PARALLEL = 8


@dataclass(frozen=True)
class Subject:
    """What is validated: one protocol, at one or more values of s if it has that parameter."""

    protocols: tuple[ProtocolSettings, ...]
    rumors: int = 1
    epochs: int = 1

    def __post_init__(self) -> None:
        check_count("rumors", self.rumors, 1, limits.MAX_SERIES_LENGTH)
        check_count("epochs", self.epochs, 1, self.rumors, "the rumors of a trial (--rumors)")
        if self.epochs > 1 and not self.kind.outline.has_lasting_state:
            raise SettingError("epochs", f"does not apply: {self.kind.name} has no epochs")

    @property
    def kind(self) -> type[Protocol]:
        return self.protocols[0].kind


@dataclass(frozen=True)
class Validation:
    values: tuple[float, ...]
    """The values of s."""
    runs: int | None
    """For each value. None leaves it to the size of the cluster."""
    false_alarm: float
    rate: float | None = None
    parallel: int | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if not 1 <= len(self.values) == len(set(self.values)) <= MAX_VALUES:
            raise SettingError("s", f"expected 1 to {MAX_VALUES} different values, such as 0,0.1,0.5,1")
        for s in self.values:
            check_range("s", s)
        if self.runs is not None:
            check_count("runs", self.runs, 1, MAX_RUNS)
        check_range("false_alarm", self.false_alarm, 1e-9, 0.2)
        if self.rate is not None:
            check_range("rate", self.rate, limits.MIN_RATE, limits.MAX_RATE)
        if self.parallel is not None:
            check_count("parallel", self.parallel, 1, limits.MAX_SPREADING)

    def seed_for(self, s: float | None) -> int | None:
        """Each s has its own, or all would draw the same targets and repeat one another's luck."""
        return None if self.seed is None else Random(f"{self.seed}/{s}").getrandbits(53)

    def experiment(self, s: float, runs: int) -> Experiment:
        request = RumorRequest(protocol=Muting.name, attack="map", s=s, rate=self.rate, seed=self.seed_for(s))
        return Experiment(request, runs, parallel=self.parallel, schedule=partial(self.schedule, s, runs))

    def schedule(self, s: float, runs: int, cluster: Cluster) -> Schedule:
        """Starts are evenly spaced, so that the rumors' peaks fall apart and their sum is a steady load."""
        nodes = max(limits.MIN_NODES, cluster.alive)
        if self.rate is None:
            parallel, rate = self._share_load(cluster, nodes, s, runs)
        else:
            parallel, rate = self.parallel or rumors_that_fit(cluster, s, self.rate), self.rate
        # At s=0 a rumor has no peak.
        gap = mean_time(nodes, s) / rate / parallel if s else 0.0
        return Schedule(parallel, rate, gap)

    def _share_load(self, cluster: Cluster, nodes: int, s: float, runs: int) -> tuple[int, float]:
        """Rumors at a time, and their rate.

        Many slow rumors cost the same as a few fast ones, and a hop's delay matters less to them.
        """
        # The wake-up rate that one rumor alone would need in order to fill the load.
        alone = cluster.load * mean_time(nodes, s) / mean_messages(nodes)
        fastest = min(MAX_DEFAULT_RATE, cluster.max_rate)
        fit = min(MAX_DEFAULT_PARALLEL, max(LEAST_PARALLEL, math.ceil(alone / fastest)))
        parallel = min(runs, self.parallel or max(1, min(fit, int(alone / limits.MIN_RATE))))
        rate = min(fastest, alone / parallel)
        if parallel < LEAST_PARALLEL:
            rate = min(rate, limits.default_rate(nodes, s, cluster.load / parallel))
        return parallel, max(limits.MIN_RATE, round(rate, 3))
