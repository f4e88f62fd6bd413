"""What the released commands know of single protocols: one flag, and the lineup of `compare`."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

_PANEL = "Short for --set"
_HELP = "Dandelion's chance to end the stem."

# Pull at a small s is left out: nearly all of its requests come back empty, so it takes very long.
LINEUP = {
    "muting": (":0", ":0.1", ":0.5", ":1"),
    "delayed-start": ("",),
    "dandelion": ("",),
    "pull": (":0.5", ":1"),
    "push-pull": (":0.5", ":1"),
}


@dataclass(frozen=True)
class LiveShorthand:
    stem_end: Annotated[float | None, Option(help=_HELP, show_default="0.1", rich_help_panel=_PANEL)] = None


@dataclass(frozen=True)
class SweptShorthand:
    stem_end: Annotated[
        list[str] | None, Option(help=_HELP, show_default="0.1", rich_help_panel=_PANEL, metavar="LIST")
    ] = None
