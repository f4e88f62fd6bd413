"""The commands that start or drive a real network."""

import typer

from rumorlab.cli.live import doctor, peer, run, services, testbed
from rumorlab.cli.options import with_groups


def register(app: typer.Typer) -> None:
    for command in (run.run, services.up, run.rumor, peer.node, doctor.doctor):
        app.command(rich_help_panel="Live network")(with_groups(command))
    for real in (testbed.testbed, testbed.read_logs):
        app.command(rich_help_panel="Real clients")(with_groups(real))
    for service in (services.orchestrator, services.collector):
        app.command(rich_help_panel="Single services, for containers")(with_groups(service))
