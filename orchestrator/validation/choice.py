"""Chooses the model: the exact laws for Algorithm 1 on the paper's network, and else the event engine."""

from dataclasses import replace
from typing import Any

from node import limits
from node.protocols.muting import Muting
from orchestrator.api.schema import Cluster
from orchestrator.client import Client
from orchestrator.validation import document, live, wording
from orchestrator.validation.against_engine import live as engine_live
from orchestrator.validation.against_engine import report as engine_report
from orchestrator.validation.course import Follow
from orchestrator.validation.report import Outcome, Report
from orchestrator.validation.settings import Subject, Validation
from service_kit.errors import ClusterFailure


async def validate(
    client: Client, validation: Validation, subject: Subject, follow: Follow, where: str
) -> Outcome[Any]:
    """`where` says, for the report, which cluster this is."""
    cluster = await _ready_cluster(client)
    is_the_papers = cluster.graph == "complete" and cluster.latency == "0"
    if is_the_papers and subject.kind is Muting and subject.rumors == 1:
        values = tuple(float(protocol.parameters["s"]) for protocol in subject.protocols)
        return await live.validate(client, cluster, replace(validation, values=values), follow, where)
    return await engine_live.validate(client, cluster, validation, subject, follow, where)


async def _ready_cluster(client: Client) -> Cluster:
    cluster = await client.measured_cluster()
    if cluster.joining:
        raise ClusterFailure(f"nodes are still joining ({cluster.alive} so far); try again when all are in")
    if cluster.alive < limits.MIN_NODES or cluster.curious == cluster.alive:
        raise ClusterFailure(f"too few nodes: {cluster.alive} alive, {cluster.curious} of them curious")
    return cluster


def as_text_and_html(outcome: Outcome[Any]) -> tuple[str, str]:
    if isinstance(outcome, Report):
        return wording.as_text(outcome), document.as_html(outcome)
    assert isinstance(outcome, engine_report.Report)
    return engine_report.as_text(outcome), engine_report.as_html(outcome)
