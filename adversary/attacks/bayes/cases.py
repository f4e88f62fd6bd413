"""A batch of excerpts as the kernels take it. They never read a log's own times, only those given here."""

import math

import numpy as np

from adversary.attacks.bayes.kernels import sheet, timing
from adversary.attacks.bayes.kernels.reading import Cases
from adversary.attacks.bayes.kernels.surroundings import Terrain
from adversary.attacks.bayes.kernels.timing import Timing, new_work
from adversary.attacks.bayes.layout import layout_for, mean_latency
from adversary.attacks.bayes.repeats import group_rumors
from adversary.attacks.bayes.routes import are_inbound
from adversary.attacks.bayes.shape import is_traced
from adversary.attacks.clock import empty_marks, rumor_of_each, times_sent
from gossip_model.clues import Excerpts, Floats, Ints
from gossip_model.settings import Settings
from gossip_model.simulator.kernels.draws import new_stream

_BLURRED_SHARE = 1 / 8
_LEAST_BLUR, _MOST_BLUR = 0.002, 0.3
"""What real sockets add to a hop, as shares of the mean latency."""


def cases_of(settings: Settings, excerpts: Excerpts, suspects: Ints, rng: np.random.Generator) -> Cases:
    return Cases(excerpts, suspects, empty_marks(settings), new_stream(rng))


def widths(settings: Settings) -> tuple[int, int]:
    """Of a row, and of the context."""
    return (timing.COLUMNS, timing.CONTEXTS) if is_traced(settings) else (sheet.COLUMNS, sheet.CONTEXTS)


def sheet_for(settings: Settings, terrain: Terrain, suspects: int) -> sheet.Sheet:
    return sheet.new_sheet(settings.nodes, suspects, terrain.wide_reach, *widths(settings))


def timing_of(
    settings: Settings, excerpts: Excerpts, blur: np.random.Generator | None = None
) -> Timing | None:
    """With `blur`, some rumors are late as on real sockets, so that what is learned holds there too."""
    if not is_traced(settings):
        return None
    layout, sent = layout_for(settings), times_sent(settings, excerpts)
    if blur is not None and settings.has_clock and settings.protocol.kind.spreads_once:
        sent += _lateness(excerpts, mean_latency(settings), layout.scale, blur)
    is_inbound = are_inbound(settings, excerpts.log["sender"], excerpts.log["receiver"])
    work = new_work(layout, settings.nodes)
    return Timing(layout, work, sent, is_inbound, *group_rumors(settings, excerpts, sent))


def _lateness(excerpts: Excerpts, latency: float, scale: float, rng: np.random.Generator) -> Floats:
    count, rumors = excerpts.ends.size, rumor_of_each(excerpts)
    sizes = np.exp(rng.uniform(math.log(_LEAST_BLUR), math.log(_MOST_BLUR), count)) * (
        rng.random(count) < _BLURRED_SHARE
    )
    shared = rng.exponential(size=count)
    return np.asarray(
        (latency or scale / 10) * sizes[rumors] * (shared[rumors] + rng.gamma(2, size=len(rumors)))
    )
