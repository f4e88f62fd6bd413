"""A listing's weights, as delays in seconds.

Weights never stop a graph from loading, since most files have them for another purpose. So where they cannot
serve, a function returns the cause as text, for the user who asks for `--latency weights`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gossip_model.checks import MAX_LATENCY
from gossip_model.clues import Bools, Floats, Ints
from gossip_model.topology.graph import link_keys

MOST_QUOTED = 1000
"""How many weights that are no numbers a reader keeps, to quote one."""
# The two directions of a link may have been computed apart.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Weights:
    """One for each listed edge, loops and repeats too, and not checked yet."""

    seconds: Floats
    """NaN where there is no number."""
    found_in: str
    has_unit: bool = False
    """Whether their name states one."""
    texts: Mapping[int, str] = field(default_factory=dict)
    """What was written in place of a number."""
    lines: Ints | None = None
    pairs: Ints | None = None
    """Their edges, if the listing has those in another order."""
    is_column: bool = False


def unless_all_one(weights: Weights) -> Weights | str:
    """For formats that write a 1 for an edge with no weight."""
    if (weights.seconds == 1).all():
        return f"{weights.found_in} are all 1, which says only that two nodes are linked"
    return weights


def weights_by_edge(
    weights: Weights, pairs: Ints, names: Sequence[str], is_kept: Bools | None = None
) -> Floats | str:
    """In the order of `distinct_edges`. Loops do not count, and nor do nodes that are not kept."""
    counts = pairs[:, 0] != pairs[:, 1]
    if is_kept is not None:
        counts &= is_kept[pairs[:, 0]]
    is_bad = counts & ~((weights.seconds >= 0) & (weights.seconds <= MAX_LATENCY))
    if is_bad.any():
        at = int(is_bad.argmax())
        place = _link(pairs[at], names) if weights.lines is None else f"line {weights.lines[at]}"
        return f"{place} has {_fault(weights, at)}"
    listed, is_first = _grouped(pairs, len(names), counts)
    seconds = weights.seconds[listed]
    starts = np.flatnonzero(is_first)
    least = np.minimum.reduceat(seconds, starts)
    if len(starts) < len(seconds):
        differs = np.maximum.reduceat(seconds, starts) > least * (1 + _ROUNDING)
        if differs.any():
            edge = int(differs.argmax())
            end = starts[edge + 1] if edge + 1 < len(starts) else len(listed)
            return _conflict(weights, listed[starts[edge] : end], pairs, names)
    return np.abs(least)  # -0.0 is written as such


def _grouped(pairs: Ints, nodes: int, counts: Bools) -> tuple[Ints, Bools]:
    """The places of the pairs that count, edge by edge, and whether each is the first of its edge."""
    keys = link_keys(nodes, pairs)
    keys[~counts] = -1
    listed = np.argsort(keys)[np.count_nonzero(~counts) :]
    return listed, np.diff(keys[listed], prepend=-1) > 0


def _link(ends: Ints, names: Sequence[str]) -> str:
    return f"the link of {names[ends[0]][:40]!r} and {names[ends[1]][:40]!r}"


def _fault(weights: Weights, at: int) -> str:
    value = weights.seconds[at]
    if at in weights.texts:
        return f"the weight {weights.texts[at]}, which is not a finite number"
    if np.isnan(value):
        return "no weight"
    if np.isinf(value):
        return "an infinite weight"
    if value < 0:
        return f"a negative weight, {value:.12g}"
    return f"a weight of {value:,.12g} seconds, and a delay is at most {MAX_LATENCY:,}"


def _conflict(weights: Weights, listed: Ints, pairs: Ints, names: Sequence[str]) -> str:
    seconds = weights.seconds[listed]
    both = sorted(listed[[seconds.argmin(), seconds.argmax()]].tolist())
    first, second = (
        f"{weights.seconds[at]:.12g}" + ("" if weights.lines is None else f" in line {weights.lines[at]}")
        for at in both
    )
    link = _link(pairs[both[0]], names)
    return f"{link} has two weights, {first} and {second}, and a link has one delay, the same both ways"
