"""What a pilot sample of the engine says before any live rumor: how many to spread, and how fast."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from node import limits
from orchestrator.experiment import MAX_DEFAULT_PARALLEL, Schedule
from orchestrator.validation.against_engine.measures import Measures, Sample, sample_of
from orchestrator.validation.against_engine.model import Model
from orchestrator.validation.against_engine.two_samples import law_of
from orchestrator.validation.checks import DEFAULT_MESSAGES, MOST_DEFAULT_RUNS
from orchestrator.validation.judging import below_double, near, runs_needed
from orchestrator.validation.settings import LEAST_PARALLEL
from service_kit.errors import SettingError

PILOT_RUNS = 1000
# With this many for each live trial, the engine's own noise is small beside that of the live ones.
SIMULATED_FOR_EACH = 10
# The machine may add this share of the protocol's own mean hop to each hop.
DELAY_SHARE = 0.1
# At a default rate that is at least so many seconds, which a machine that has other work still manages.
ALLOWED_SECONDS = 0.03
# A cluster's load is measured on one rumor. Many short ones also cost their starts, ends and reports, and
# would fill the machine. Each delay that follows widens the accepted ranges.
LOAD_SHARE = 0.5
LEAST_DEFAULT_RUNS, MOST_NEEDED_RUNS = 50, 1000
# With more hops than this that take no time in the model, the machine alone sets the order of events.
_MOST_INSTANT = 0.8


@dataclass(frozen=True)
class Plan:
    """Times are in the protocol's unit."""

    chance: float
    """The false-alarm rate of each measure."""
    delay_limit: float
    """The most that the machine may add to a hop, on average."""
    duration: float
    traffic: float
    """These two are the means for a trial. All kinds of messages count."""
    needed: dict[str, int]
    """For the measures that a pass must resolve: the trials that this takes."""

    @property
    def default_runs(self) -> int:
        affordable = min(MOST_DEFAULT_RUNS, int(DEFAULT_MESSAGES / self.traffic))
        return min(MOST_NEEDED_RUNS, max(LEAST_DEFAULT_RUNS, affordable, *self.needed.values()))

    def default_rate(self, load: float, runs: int, parallel: int | None) -> float:
        """The slowest that fills our share of the load. A faster one makes delays matter more."""
        parallel = parallel or min(runs, MAX_DEFAULT_PARALLEL, max(LEAST_PARALLEL, runs // 8))
        filling = LOAD_SHARE * load * self.duration / (self.traffic * parallel)
        rate = min(filling, self.delay_limit / ALLOWED_SECONDS, limits.MAX_RATE)
        return max(limits.MIN_RATE, float(f"{rate:.2g}"))

    def schedule(self, load: float, rate: float, parallel: int | None) -> Schedule:
        """Starts are evenly spaced, so that together the rumors make a steady flow of that share."""
        return Schedule(parallel or MAX_DEFAULT_PARALLEL, rate, self.traffic / (LOAD_SHARE * load))


async def make_plan(model: Model, seed: int, false_alarm: float) -> Plan:
    protocol, measures = model.settings.protocol, Measures(model.settings)
    values, hops, duration, traffic = [], [], 0.0, 0.0
    async for trial in model.trials(PILOT_RUNS, seed):
        values.append(measures.of_trial(trial))
        hops += [measures.hops(rumor) for rumor in trial]
        duration += sum(rumor.receipts.time.max(initial=0.0) for rumor in trial)
        # Where nodes are always awake, most requests get an empty answer.
        traffic += sum(rumor.messages + (1 + protocol.kind.always_awake) * rumor.requests for rumor in trial)
    all_hops = np.concatenate(hops)
    if not len(all_hops):
        raise SettingError("protocol", f"{protocol.name} informs nobody here, so there is nothing to compare")
    if np.mean(all_hops == 0) > _MOST_INSTANT:
        raise SettingError(
            "latency",
            f"with none, {protocol.name} spreads in no time, and the machine alone would set the order of "
            "messages; give the cluster one, such as normal:0.171:0.076",
        )
    hop = float(all_hops.mean())
    if protocol.kind.unit == "periods":  # a node that was informed long ago may have woken just now
        hop = min(hop, 1.0)
    runs, chance = len(values), false_alarm / len(values[0])
    needed = _needed(sample_of(values), runs, chance)
    return Plan(chance, DELAY_SHARE * hop, float(duration) / runs, traffic / runs, needed)


def _needed(pilot: Sample, runs: int, chance: float) -> dict[str, int]:
    needed = {}
    for name, narrow in (("messages", near), ("time_to_90", near), ("precision", below_double)):
        share = len(pilot.get(name, ())) / runs
        if share >= 0.5:  # a rumor that mostly dies out has no time to speak of
            law = law_of(pilot[name])
            # A few runs that all agree prove little, even where the model's all do.
            enough = runs_needed(20, partial(law.range_of_mean, chance=chance), narrow(law.mean))
            needed[name] = math.ceil(enough / share)
    return needed
