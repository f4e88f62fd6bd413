"""The commands that need no cluster."""

import typer

from rumorlab.cli.modelling import audit, compare, graph, guarantees, reproduce, simulate

_PANEL = "The model: no cluster is needed"


def register(app: typer.Typer) -> None:
    """Add these commands to `app`."""
    simulations = typer.Typer(no_args_is_help=True, help="Simulate spreading or an attack, with no cluster.")
    simulations.command()(simulate.spread)
    simulations.command()(simulate.attack)
    app.add_typer(simulations, name="simulate", rich_help_panel=_PANEL)
    for command in (
        guarantees.bounds,
        guarantees.plan,
        audit.audit,
        compare.compare,
        reproduce.reproduce,
        graph.graph,
    ):
        app.command(rich_help_panel=_PANEL)(command)
