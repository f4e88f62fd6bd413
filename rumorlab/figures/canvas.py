"""The look that all plots share. Figures are made without pyplot, so no display or global state is used."""

import io
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vPX*"


class ShownFigure(Figure):
    """Jupyter shows a figure by itself only once pyplot has been used, unless it has this method."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def new_figure(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    figure = ShownFigure(figsize=(1.6 + 5 * columns, 0.6 + 3.8 * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.grid(color="0.9")
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def colour(series: int) -> str:
    return _COLOURS[series % len(_COLOURS)]


def marker(series: int) -> str:
    return _MARKERS[series % len(_MARKERS)]


def caption(settings: Mapping[str, object]) -> str:
    """Names come from users, so a dollar sign must not start Matplotlib's mathematics."""
    parts = (
        str(value)
        if isinstance(value, str)
        else f"{name}={value:g}"
        if isinstance(value, float)
        else f"{name}={value}"
        for name, value in settings.items()
        if value is not None
    )
    return ", ".join(parts).replace("$", r"\$")


def render(figure: Figure, kind: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=120)
    return image.getvalue()
