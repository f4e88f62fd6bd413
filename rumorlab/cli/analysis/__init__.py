"""The commands that check live rumors against the model, or work on stored ones."""

import typer

from rumorlab.cli.analysis import attack, export, validate
from rumorlab.cli.groups import with_groups


def register(app: typer.Typer) -> None:
    for command in (validate.validate, export.export, attack.attack):
        app.command(rich_help_panel="Analysis of live rumors")(with_groups(command))
