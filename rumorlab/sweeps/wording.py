"""Results as text: the settings that they share on one line, and a table of the rest."""

from collections.abc import Mapping, Sequence
from itertools import filterfalse
from typing import Any

from gossip_model.declared import IN_A_SCENARIO, SETTINGS
from gossip_model.unused import is_about_unused
from node.protocols.kit.settings import SHORTHANDS
from rumorlab.sweeps.points import for_reading, varied
from service_kit.report import number
from service_kit.report import paragraph as paragraph
from service_kit.report import table as table

_ALWAYS_SHOWN = ("nodes", "curious", "placement", *SHORTHANDS)
_USUAL = {name: SETTINGS[name].default for name in IN_A_SCENARIO if name not in _ALWAYS_SHOWN}
_USUAL |= {"graph": "complete", "connect_all": False, "rumors": 1}


def between(value: float | None, low: float | None, high: float | None) -> str:
    return (
        number(value)
        if value is None or low is None
        else f"{number(value)} ({number(low)} to {number(high)})"
    )


def share(value: float | None, low: float, high: float) -> str:
    return "-" if value is None else f"{value:.4f} ({low:.4f} to {high:.4f})"


def explained(lines: Sequence[tuple[str, object, str]]) -> str:
    """A name, a value, and a sentence on what it means."""
    return "\n".join(
        paragraph(f"{name:<19}{number(value):<14} {meaning}", 34) for name, value, meaning in lines
    )


def results(settings: Sequence[dict[str, object]], cells: Sequence[Mapping[str, object]], *notes: str) -> str:
    parts = [shared_settings(settings), varied_table(settings, cells), *map(paragraph, filter(None, notes))]
    return "\n\n".join(parts)


def shared_settings(settings: Sequence[dict[str, object]]) -> str:
    readable = [for_reading(stated) for stated in settings]
    differing, usual = varied(readable), _USUAL | {"graph_seed": readable[0].get("seed")}
    shared = [
        f"{name} {value if name.endswith('seed') else number(value)}"
        for name, value in readable[0].items()
        if name not in differing and value is not None and value != usual.get(name)
    ]
    return paragraph(", ".join(shared))


def varied_table(settings: Sequence[dict[str, object]], cells: Sequence[Mapping[str, object]]) -> str:
    """Each row begins with the settings that tell it from the others."""
    readable = [for_reading(stated) for stated in settings]
    differing = varied(readable)
    pairs = zip(readable, cells, strict=True)
    return table([{name: row.get(name) for name in differing} | dict(more) for row, more in pairs])


def warnings_of(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Each of the rows' `warnings` once, with the rows that it concerns.

    Those about unused settings were given before anything ran, and are not repeated.
    """
    lines = []
    texts = dict.fromkeys(text for row in rows for text in row.get("warnings", ()))
    for text in filterfalse(is_about_unused, texts):
        numbers = [str(number) for number, row in enumerate(rows, 1) if text in row.get("warnings", ())]
        which = (
            "" if len(numbers) == len(rows) else f" for row{'s' * (len(numbers) > 1)} {', '.join(numbers)}"
        )
        lines.append(paragraph(f"Warning{which}: {text.removesuffix('.')}."))
    return lines
