"""Real clients beside their model: the spread, the leak, and the waits behind both."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gossip_model.clues import Floats
from rumorlab.figures.canvas import caption, colour, new_figure
from rumorlab.testbed.agreement import Comparison

# More would not change the picture.
_MOST_RUMORS = 2000


def plot_testbed(comparison: Comparison, title: str) -> Figure:
    figure, (spreading, leak, outbound, inbound) = new_figure(2, 2)
    settings, sides = comparison.model.settings, (comparison.real, comparison.simulated)
    spies = np.unique(np.linspace(1, max(settings.curious, settings.nodes // 3, 2), 12).round().astype(int))
    for series, (name, side) in enumerate(zip(("real", "model"), sides, strict=True)):
        spreads = side[:: -(-len(side) // _MOST_RUMORS)]
        style: dict[str, Any] = {"label": name, "color": colour(series), "linestyle": ("-", "--")[series]}
        spreading.plot(*_shares(np.concatenate([each.accepted for each in spreads])), **style)
        leak.plot(
            spies,
            [np.mean([each.precision_with(int(count)) for each in spreads]) for count in spies],
            **style,
        )
        waits = np.concatenate([each.waits for each in spreads])
        is_inbound = np.concatenate([each.is_inbound(settings) for each in spreads])
        outbound.plot(*_shares(waits[~is_inbound]), **style)
        inbound.plot(*_shares(waits[is_inbound]), **style)
    spreading.set(title="Spread", xlabel="seconds", ylabel="share of nodes that have the rumor")
    leak.set(title="Leak", xlabel="spies, at random places", ylabel="precision of the map attack")
    leak.xaxis.set_major_locator(MaxNLocator(integer=True))
    for panel, side_name in ((outbound, "outbound"), (inbound, "inbound")):
        panel.set(
            title=f"Waits on {side_name} links", xlabel="seconds", ylabel="share of waits that are over"
        )
    for panel in figure.axes:
        panel.set(ylim=(0, 1.02), xlim=(None if panel is leak else 0, None))
        panel.legend(loc="lower right")
    figure.suptitle(caption({"title": title}))
    return figure


def _shares(times: Floats) -> tuple[Floats, Floats]:
    """Their distribution, without the last hundredth, which would stretch the axis. NaN is never."""
    ordered = np.sort(times)
    places = np.linspace(0, 0.99 * len(ordered), min(400, len(ordered)), endpoint=False).astype(int)
    return ordered[places], (places + 1) / max(1, len(ordered))
