"""Validates Algorithm 1 on the complete graph against its exact laws, through the operator's API alone."""

from datetime import UTC, datetime
from itertools import combinations
from statistics import median_low
from typing import get_args

from gossip_model.bounds import delta_bound, uncertainty
from orchestrator.api.schema import Cluster, RumorNetwork, TracePage
from orchestrator.client import Client
from orchestrator.experiment import Experiment, Trial
from orchestrator.rumors.result import Result
from orchestrator.validation.checks import STATISTICAL_CHECKS, Sample, default_runs, run_checks
from orchestrator.validation.course import Follow, conclusions
from orchestrator.validation.redraw import implied_guesses, informers, redrawn_precision
from orchestrator.validation.report import Comparison, Quantity, Report
from orchestrator.validation.settings import Validation


async def validate(
    client: Client, cluster: Cluster, validation: Validation, follow: Follow, where: str
) -> Report:
    """`where` says, for the report, which cluster this is."""
    began = datetime.now(UTC)
    chance = validation.false_alarm / (STATISTICAL_CHECKS * len(validation.values))
    runs = validation.runs or default_runs(cluster.alive, cluster.curious, validation.values, chance)
    comparisons = [
        await _compare(client, cluster, validation.experiment(s, runs), chance, follow)
        for s in validation.values
    ]
    checks = [(each.s, check) for each in comparisons for check in each.checks]
    checks.sort(key=lambda pair: get_args(Quantity).index(pair[1].name))
    concluded = conclusions(cluster, validation, checks, where, began)
    return Report(comparisons=comparisons, told_apart=_told_apart(comparisons), **concluded)


async def _compare(
    client: Client, cluster: Cluster, experiment: Experiment, chance: float, follow: Follow
) -> Comparison:
    s, nodes, curious = experiment.request.s, cluster.alive, cluster.curious
    assert s is not None and experiment.schedule
    trials: list[Trial] = []
    await follow(client, experiment, trials, f"rumors at s={s:g}")
    results = [result for trial in trials for result in trial.results]
    # Traces are read only now, so that reading them takes nothing from a rumor.
    samples = [await _sample(client, result) for result in results]
    return Comparison(
        s=s,
        runs=len(results),
        rate=median_low(result.rate for result in results),
        parallel=min(len(results), experiment.schedule(cluster).parallel),
        hits=sum(bool(result.correct) for result in results),
        delta=delta_bound(nodes, curious, s),
        precision_bound=1 / (1 + uncertainty(nodes, curious, s)),
        checks=run_checks(samples, nodes, curious, s, chance),
        rumors=[result.id for result in results],
    )


async def _sample(client: Client, result: Result) -> Sample:
    path = f"/rumors/{result.id}"
    events = TracePage.model_validate_json(await client.get(f"{path}/trace"), extra="ignore").events
    network = RumorNetwork.model_validate_json(await client.get(f"{path}/network"), extra="ignore")
    sends = sorted((event for event in events if event.kind == "send"), key=lambda event: event.time)
    informed_by = informers(events, result.source)
    return Sample(
        result,
        # Later sends are left out: how many come before the stop takes hold depends on the stays.
        stays=sum(event.active for event in sends[: result.messages]),
        precision=redrawn_precision(informed_by, result.source, result.nodes, result.curious),
        implied=implied_guesses(events, set(network.curious)),
        redirected=any(event.kind == "redirect" for event in events),
    )


def _told_apart(comparisons: list[Comparison]) -> list[tuple[float, float]]:
    """Both precisions are in their accepted ranges, and no value is in both ranges."""
    accepted = {
        each.s: check.accepted
        for each in comparisons
        for check in each.checks
        if check.name == "precision" and check.verdict != "fail"
    }
    pairs = combinations(sorted(accepted), 2)
    return [(lower, higher) for lower, higher in pairs if accepted[lower][1] < accepted[higher][0]]
