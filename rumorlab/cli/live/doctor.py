"""`rumorlab doctor`: whether this machine can run a cluster, and what to change if not."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from gossip_model.declared import DEFAULT_NODES
from orchestrator.settings import ClusterSettings
from rumorlab.cli import options
from rumorlab.cli.live.cluster_options import CollectorPort, Port
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from orchestrator.doctor.checks import CheckOutcome

_BACKENDS = ("local", "docker", "compose", "swarm")


def doctor(
    nodes: options.Nodes = DEFAULT_NODES,
    backend: Annotated[
        str | None,
        typer.Option(
            help="How the nodes will run: local, docker, compose or swarm.",
            show_default="local, with warnings for compose and testbeds",
            envvar="RUMORLAB_BACKEND",
        ),
    ] = None,
    port: Port = 8080,
    collector_port: CollectorPort = 8081,
    json: options.Json = False,
) -> None:
    """Check that this machine can run a cluster, and print the remedies. Exits with 1 if a check fails."""
    ClusterSettings(nodes)  # refuses a size that no cluster can have
    if backend not in (None, *_BACKENDS):
        raise SettingError("backend", f"expected one of {', '.join(_BACKENDS)}, got {backend!r}")

    from service_kit.process import require_unix

    require_unix("`rumorlab doctor`")

    from orchestrator.doctor.checks import diagnose, examine_engine
    from orchestrator.doctor.machine import survey

    engine = None if backend == "local" else examine_engine(nodes, backend or "compose")
    ports = {"--port": port, "--collector-port": collector_port}
    diagnosis = diagnose(nodes, backend, ports, survey(), engine)
    if backend is None:
        diagnosis = diagnosis.model_copy(update={"checks": [*diagnosis.checks, *_examine_clients()]})
    if json:
        print(diagnosis.model_dump_json(indent=2))
    else:
        for finding in diagnosis.checks:
            print(f"{finding.status:8}{finding.check:13}{finding.detail}")
            if finding.remedy:
                print(f"{'':21}Remedy: {finding.remedy}")
        verdict = "No check failed" if diagnosis.ok else "This machine is not ready"
        print(f"\n{verdict} for {nodes:,} nodes with the {diagnosis.backend} backend.")
    raise typer.Exit(0 if diagnosis.ok else 1)


def _examine_clients() -> Iterator["CheckOutcome"]:
    """A cluster needs none of them, so one that is missing is only a warning."""
    from orchestrator.doctor.checks import CheckOutcome
    from rumorlab.testbed.clients import CLIENTS
    from rumorlab.testbed.clients.interface import NotInstalled

    for name, client in CLIENTS.items():
        try:
            yield CheckOutcome(check=name, status="ok", detail=f"for testbeds only: {client().binary}")
        except NotInstalled as missing:
            detail = f"for testbeds only: {missing.cause}"
            yield CheckOutcome(check=name, status="warning", detail=detail, remedy=client.install)
