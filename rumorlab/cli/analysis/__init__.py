"""The commands that check live rumors against the model, or work on stored ones and on observations."""

import typer

from rumorlab.cli.analysis import attack, stored, validate
from rumorlab.cli.options import with_groups


def register(app: typer.Typer) -> None:
    for command in (validate.validate, stored.export, attack.attack):
        app.command(rich_help_panel="Analysis of live rumors")(with_groups(command))
