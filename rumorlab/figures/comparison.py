"""Time and message cost against three measures of leak, for any set of scenarios."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from rumorlab.figures.canvas import caption, colour, marker, new_figure


def plot_comparison(assessed: Sequence[tuple[Mapping[str, object], Mapping[str, Any]]], unit: str) -> Figure:
    """A colour stands for a protocol, and a marker for one of its settings."""
    rumors = next((found["series"]["rumors"] for _, found in assessed if found["series"]), None)
    titles = ["δ, audited lower bound", "precision of the surest 5% of guesses"]
    titles += [f"precision with {rumors} rumors"] * bool(rumors)
    figure, panels = new_figure(2, len(titles))
    protocols = [label["protocol"] for label, _ in assessed]
    for at, (label, found) in enumerate(assessed):
        ink = colour(list(dict.fromkeys(protocols)).index(label["protocol"]))
        shape = marker(protocols[:at].count(label["protocol"]))
        delta = {"value": found["delta_lower"], "low": None, "high": None}
        leaks: tuple[Any, ...] = (
            delta,
            found["surest_precision"],
            found["series"] and found["series"]["precision"],
        )
        for place, panel in enumerate(panels):
            leak, cost = leaks[place % len(titles)], (found["time"], found["messages"])[place // len(titles)]
            if leak and cost:
                name = None if place else caption(label)
                value, ends = leak["value"], (leak["low"], leak["high"])
                error = [[abs(value - (value if end is None else end))] for end in ends]
                panel.errorbar(value, cost, xerr=error, fmt=shape, color=ink, ms=8, alpha=0.8, label=name)
    for place, panel in enumerate(panels):
        panel.set(
            xlabel=titles[place % len(titles)],
            ylabel=(f"time ({unit})", "messages, with requests")[place // len(titles)],
            xlim=(0, 1.03),
        )
        if panel.has_data():
            panel.set_yscale("log")
    if panels[0].has_data():
        figure.legend(loc="outside right center", fontsize="small")
    figure.suptitle("Cost against measured leak: lower left is better")
    return figure
