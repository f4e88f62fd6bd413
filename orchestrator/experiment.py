"""Repeated trials on a live cluster, as many at a time as the machine can carry."""

import asyncio
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from random import Random

from gossip_model.checks import warn
from gossip_model.unused import is_about_unused, warn_of
from node import limits
from orchestrator.api.schema import Cluster
from orchestrator.client import ApiClient
from orchestrator.rumors.request import RumorRequest
from orchestrator.rumors.result import Result
from orchestrator.rumors.summary import CutShort, Summary, summarize
from service_kit.errors import ClusterFailure, Refusal, SettingError

MAX_RUNS = 1_000_000
# Leaves half of the orchestrator's limit to other operators.
MAX_DEFAULT_PARALLEL = limits.MAX_SPREADING // 2


@dataclass(frozen=True)
class Schedule:
    parallel: int
    """Trials at a time."""
    rate: float | None = None
    """None leaves the request as it is."""
    gap: float = 0.0
    """Seconds from one trial's start to the next."""


@dataclass(frozen=True)
class Experiment:
    """`runs` independent trials, each of `rumors` rumors from one source."""

    request: RumorRequest
    runs: int = 1
    rumors: int = 1
    parallel: int | None = None
    schedule: Callable[[Cluster], Schedule] | None = None

    def __post_init__(self) -> None:
        for name, most in (
            ("runs", MAX_RUNS),
            ("rumors", limits.MAX_SERIES_LENGTH),
            ("parallel", limits.MAX_SPREADING),
        ):
            value = getattr(self, name)
            if value is not None and not 1 <= value <= most:
                raise SettingError(name, f"expected 1 to {most:,}, got {value}")
        if not self.request.series and (self.request.epochs or 1) > self.rumors:
            raise SettingError("epochs", f"expected at most the {self.rumors:,} rumors of a trial (--rumors)")
        if self.request.series and self.runs > 1:
            raise SettingError("series", "a series is one trial, so it cannot go with --runs")

    def warn_of_unused(self, result: Result) -> None:
        """Given one of its results, which are alike in that."""
        if self.runs == 1 and (self.parallel or 1) > 1:
            warn_of({"parallel": "on a single trial, whose rumors follow one another"})
        for text in filter(is_about_unused, result.warnings):
            warn(text)

    async def schedule_on(self, client: ApiClient) -> Schedule:
        """By default, as many rumors at a time as stay within the cluster's load together."""
        cluster = await client.measured_cluster()
        if self.schedule:
            return self.schedule(cluster)
        if self.parallel or self.runs == 1:
            return Schedule(self.parallel or 1)
        forecast = await client.forecast(self.request)
        return Schedule(rumors_that_fit(cluster, forecast.traffic, self.request.rate or forecast.rate))


def rumors_that_fit(cluster: Cluster, traffic: float, rate: float) -> int:
    fit = int(cluster.load / limits.plateau_load(cluster.alive, traffic, rate))
    return max(1, min(MAX_DEFAULT_PARALLEL, fit))


@dataclass
class Trial:
    """Its guess is that of its last rumor, which draws on them all."""

    results: list[Result] = field(default_factory=list)
    finished: bool = False
    refusal: str | None = None


def summary_of(trials: Sequence[Trial], runs: int, why_stopped: str) -> Summary | None:
    """None if no trial has finished."""
    finished = [trial.results for trial in trials if trial.finished]
    cut_short = [
        CutShort(reason=trial.refusal or why_stopped, rumors=trial.results)
        for trial in trials
        if not trial.finished
    ]
    return summarize(finished, cut_short, not_begun=runs - len(trials)) if finished else None


def _for_cluster(request: RumorRequest, cluster: Cluster) -> RumorRequest:
    """Where nodes have no names, numbers are sent as ids, which every release of the orchestrator takes."""

    def as_id(node: int | str | None) -> int | str | None:
        return int(node) if isinstance(node, str) and node.isdecimal() and len(node) < 10 else node

    if cluster.fingerprint:
        return request
    suspects = list(map(as_id, request.suspects)) if isinstance(request.suspects, list) else request.suspects
    return request.model_copy(update={"source": as_id(request.source), "suspects": suspects})


async def run_experiment(
    client: ApiClient,
    experiment: Experiment,
    trials: list[Trial],
    on_start: Callable[[str], None] = lambda rumor: None,
    on_result: Callable[[Result], None] = lambda result: None,
) -> None:
    """Each trial is added to `trials` as it begins, so an error or a cancellation loses none."""
    request = _for_cluster(experiment.request, await client.cluster())

    async def run_trial(number: int, trial: Trial, rate: float | None) -> None:
        series = request.series or (secrets.token_hex(8) if experiment.rumors > 1 else None)
        for index in range(experiment.rumors):
            seed = request.seed
            if seed is not None and number + index > 0:
                seed = Random(f"{seed}/{number}/{index}").getrandbits(53)
            fields = {"series": series, "seed": seed, "rate": rate or request.rate}
            try:
                rumor = await client.start(request.model_copy(update=fields))
            except Refusal as refusal:
                if index == 0 or refusal.status != 409:
                    raise
                # The cluster has changed under this series. The next trial begins a new one.
                trial.refusal = str(refusal)
                return
            on_start(rumor)
            trial.results.append(await client.result(rumor, wait=True))
            on_result(trial.results[-1])
            if error := trial.results[-1].error:
                raise ClusterFailure(error)
        trial.finished = True

    running: set[asyncio.Task[None]] = set()
    try:
        async with asyncio.TaskGroup() as group:
            next_start = 0.0
            for number in range(experiment.runs):
                await asyncio.sleep(max(0.0, next_start - time.monotonic()))
                # The pace moves as results come in, so it is read again for each trial.
                schedule = await experiment.schedule_on(client)
                while len(running) >= schedule.parallel:
                    _, running = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
                trials.append(Trial())
                running.add(group.create_task(run_trial(number, trials[-1], schedule.rate)))
                next_start = time.monotonic() + schedule.gap
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
