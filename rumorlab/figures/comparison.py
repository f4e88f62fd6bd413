"""Time and message cost against two measures of leak, for any set of scenarios."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from adversary.comparison import Assessment
from rumorlab.figures.canvas import caption, colour, marker, new_figure


def plot_comparison(assessed: Sequence[tuple[Mapping[str, object], Assessment]], unit: str) -> Figure:
    """A colour stands for a protocol, and a marker for one of its settings."""
    figure, panels = new_figure(2, 2)
    protocols = [label["protocol"] for label, _ in assessed]
    for at, (label, found) in enumerate(assessed):
        ink = colour(list(dict.fromkeys(protocols)).index(label["protocol"]))
        shape = marker(protocols[:at].count(label["protocol"]))
        surest = found.surest_precision
        leaks = (
            (found.delta_lower, 0.0, 0.0),
            surest and (surest.value, surest.value - surest.low, surest.high - surest.value),
        )
        for place, panel in enumerate(panels):
            leak, cost = leaks[place % 2], (found.time, found.messages)[place // 2]
            if leak and cost:
                name = None if place else caption(label)
                error = [[leak[1]], [leak[2]]]
                panel.errorbar(leak[0], cost, xerr=error, fmt=shape, color=ink, ms=8, alpha=0.8, label=name)
    for place, panel in enumerate(panels):
        panel.set(
            xlabel=("δ, audited lower bound", "precision of the surest 5% of guesses")[place % 2],
            ylabel=(f"time ({unit})", "messages, with requests")[place // 2],
            xlim=(0, 1.03),
        )
        if panel.has_data():
            panel.set_yscale("log")
    if panels[0].has_data():
        figure.legend(loc="outside right center", fontsize="small")
    figure.suptitle("Cost against leak: lower left is better")
    return figure
