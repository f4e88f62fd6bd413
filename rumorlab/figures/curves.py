"""Informed and active shares against time, as a median with its 10-90% band."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gossip_model.simulator.spreading import CurveBand, Curves
from rumorlab.figures.canvas import caption, colour, new_figure, render
from service_kit.csv_text import to_csv

Labelled = Sequence[tuple[Mapping[str, object], Curves]]
_BOTH = ("informed", "active")


def curves_in(row: Mapping[str, Any]) -> Curves:
    return Curves(row["time"], CurveBand(**row["informed"]), CurveBand(**row["active"]))


def curves_file(traced: Labelled, unit: str, kind: str) -> bytes:
    return to_csv(curve_rows(traced, _BOTH)) if kind == "csv" else render(plot_curves(traced, unit), kind)


def plot_curves(traced: Labelled, unit: str) -> Figure:
    figure, panels = new_figure(columns=2)
    for panel, quantity in zip(panels, _BOTH, strict=True):
        draw_curves(panel, traced, quantity, unit)
    return figure


def curve_rows(traced: Labelled, quantities: Sequence[str]) -> list[dict[str, object]]:
    return [
        {**label, "time": time}
        | {
            name: {part: shares[at] for part, shares in vars(getattr(curves, name)).items()}
            for name in quantities
        }
        for label, curves in traced
        for at, time in enumerate(curves.time)
    ]


def draw_curves(panel: Axes, traced: Labelled, quantity: str, unit: str) -> None:
    for series, (label, curves) in enumerate(traced):
        band = getattr(curves, quantity)
        panel.fill_between(curves.time, band.low, band.high, color=colour(series), alpha=0.2, linewidth=0)
        panel.plot(curves.time, band.median, color=colour(series), label=caption(label) or "median")
    panel.set(
        xlabel=f"time ({unit})", ylabel=f"share of nodes {quantity}", ylim=(-0.02, 1.02), xlim=(0, None)
    )
    panel.legend(title="median, 10-90% band", fontsize="small", title_fontsize="small")
