"""Names beside the points of a scatter plot, each where it covers no point and no other name."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from gossip_model.clues import Floats

# In typographic points.
_MARKER_RADIUS, _PADDING = 5.0, 1.0
_DISTANCES = (7, 13, 20, 28, 38, 50, 64, 80, 100, 125)
_ANGLES = np.radians([0, 180, 90, 270, 30, 330, 150, 210, 60, 300, 120, 240])
_CROSSING = 25
"""A line through a name is as bad as a name that is so much farther from its point."""
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
"""It keeps error bars and grid lines out of a name."""
_ALONG = np.linspace(0, 1, 24)[:, None]

Point = tuple[float, float]


class Label(NamedTuple):
    text: str
    at: Point
    colour: str
    size: float


def place_labels(
    panel: Axes, labels: Sequence[Label], unnamed: Sequence[Point], links: Sequence[Sequence[Point]]
) -> None:
    """Call it once the layout is final. Earlier labels choose first. All keep clear of the other two."""
    if not labels:
        return
    per_point = panel.figure.dpi / 72
    spots: Floats = panel.transData.transform([*(label.at for label in labels), *unnamed]) / per_point
    frame = Bbox(panel.bbox.get_points() / per_point)
    taken = [np.concatenate([spot - _MARKER_RADIUS, spot + _MARKER_RADIUS]) for spot in spots]
    lines = [_dots(*panel.transData.transform(link) / per_point) for link in links]
    for label, spot in zip(labels, spots[: len(labels)], strict=True):
        text = Text(text=label.text, fontsize=label.size, parse_math=False, figure=panel.figure)
        half = np.array(text.get_window_extent().size) / per_point / 2 + _PADDING
        tip, centre = _best_place(spot, half, frame, np.array(taken), np.vstack([spots, *lines]))
        taken.append(np.concatenate([centre - half, centre + half]))
        shared = {"xy": label.at, "textcoords": "offset points", "in_layout": False}
        style = {"color": label.colour, "fontsize": label.size, "ha": "center", "va": "center"}
        name = panel.annotate(label.text, xytext=tuple(centre - spot), parse_math=False, **shared, **style)  # type: ignore[arg-type]
        name.set_bbox(_BACKING)
        if np.hypot(*(tip - spot)) > _DISTANCES[0] + 1:
            lines.append(_dots(spot, tip))
            line = {"arrowstyle": "-", "color": label.colour, "lw": 0.5, "shrinkA": 0, "shrinkB": 4}
            panel.annotate("", xytext=tuple(tip - spot), arrowprops=line, **shared)  # type: ignore[arg-type]


def _best_place(
    spot: Floats, half: Floats, frame: Bbox, taken: Floats, lines: Floats
) -> tuple[Floats, Floats]:
    """Where the line from the point ends, and the middle of the name."""
    options = []
    for distance, angle in product(_DISTANCES, _ANGLES):
        way = np.array([np.cos(angle), np.sin(angle)])
        tip = spot + distance * way
        centre = tip + half * np.sign(way.round(6))
        low, high = centre - half, centre + half
        shared = np.minimum(high, taken[:, 2:]) - np.maximum(low, taken[:, :2])
        covered = shared.clip(0).prod(axis=1).sum()
        outside = ((frame.min - low).clip(0) + (high - frame.max).clip(0)) @ (2 * half[::-1])
        is_crossed = ((low < lines) & (lines < high)).all(axis=1).any()
        others = taken[~((taken[:, :2] <= spot) & (spot <= taken[:, 2:])).all(axis=1)]
        path = _dots(spot, tip)[:, None]
        crosses = ((others[:, :2] < path) & (path < others[:, 2:])).all(axis=2).any(axis=0).sum()
        options.append(((covered + outside, distance + _CROSSING * (is_crossed + crosses)), tip, centre))
    _, tip, centre = min(options, key=lambda option: option[0])
    return tip, centre


def _dots(start: Floats, end: Floats) -> Floats:
    return np.asarray(start + _ALONG * (end - start))
