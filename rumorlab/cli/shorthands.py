"""What the released command line knows of single protocols: one flag."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

_PANEL = "Short for --set"
_HELP = "Dandelion's chance to end the stem."


@dataclass(frozen=True)
class LiveShorthand:
    stem_end: Annotated[float | None, Option(help=_HELP, show_default="0.1", rich_help_panel=_PANEL)] = None


@dataclass(frozen=True)
class SweptShorthand:
    stem_end: Annotated[
        list[str] | None, Option(help=_HELP, show_default="0.1", rich_help_panel=_PANEL, metavar="LIST")
    ] = None
