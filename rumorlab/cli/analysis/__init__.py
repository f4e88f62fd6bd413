"""The commands that check live rumors against the model, or work on stored ones."""

import typer

from rumorlab.cli.analysis import stored, validate
from rumorlab.cli.options import with_groups


def register(app: typer.Typer) -> None:
    for command in (validate.validate, stored.export, stored.attack):
        app.command(rich_help_panel="Analysis of live rumors")(with_groups(command))
