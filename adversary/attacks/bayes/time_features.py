"""What the Bayesian attack makes of times, latencies and directions, in the form that the kernels take.

`layout_for` works out what is known before a rumor, and `timing_of` adds the times of a batch. The kernels
never read a log's own times, only those given here.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from adversary.attacks.bayes import routes
from adversary.attacks.bayes.effort import can_triangulate, is_traced
from adversary.attacks.bayes.kernels import Codes, Nodes
from adversary.attacks.bayes.kernels.paths import phases
from adversary.attacks.bayes.kernels.timing import (
    EXACT,
    REPEATED_SCORE,
    STEM_SCORE,
    TimedBatch,
    TimedLayout,
    new_work,
)
from adversary.attacks.bayes.routes import Arcs, are_curious, are_inbound, graph_arcs
from adversary.attacks.clock import earliest, knows_start, rumor_of_each, shows_rumor, times_sent
from gossip_model.clues import NONE, Excerpts, Floats, Ints, ReadLimit
from gossip_model.settings import Settings
from gossip_model.simulator.batches import Batch
from gossip_model.simulator.trials import Trials

_PILOT_RUMORS, _PILOT_SENDERS = 48, 4
_NEARLY = 0.03
"""Of the mean latency."""
_BLURRED_SHARE = 1 / 8
_LEAST_BLUR, _MOST_BLUR = 0.002, 0.3
"""What real sockets add to a hop, as shares of the mean latency."""


@lru_cache(maxsize=2)
def layout_for(settings: Settings) -> TimedLayout:
    hints, arcs = settings.protocol.hints(), graph_arcs(settings)
    latency, tick = _mean_latency(settings), float(hints.tick)
    scale = max(_usual_gap(settings), latency / 2) or 1.0
    # The rumor itself takes a granted mesh, and announcements that take the other links come later.
    quickest = arcs if settings.has_cycle else routes.route_arcs(settings) or arcs
    # A path's weight is the root of its share of what its source sends: less for each hop, and for slow ones.
    slowness = (settings.delays(*arcs) - latency) / scale
    weights = np.sqrt(np.exp(-slowness.clip(min=-2)) * settings.nodes / max(settings.nodes * 8, len(arcs[0])))
    is_exact = settings.has_clock and latency > 0 and (tick > 0 or not _waits_at_random(settings))
    distances, distance_row = _distances(settings, quickest)
    stems = routes.stems_of(settings, tick)
    return TimedLayout(
        has_clock=settings.has_clock,
        knows_start=knows_start(settings),
        scale=scale,
        tick=tick,
        nearly=_NEARLY * latency if is_exact else 0.0,
        stem_mark=_stem_mark(settings),
        links=routes.links_of(settings, arcs, weights),
        distances=distances,
        distance_row=distance_row,
        stems=stems,
        stem_phases=phases(stems.delays, tick),
        places=_places(settings, arcs),
    )


def _stem_mark(settings: Settings) -> int:
    mark = settings.protocol.kind.outline.stem_mark
    return mark if mark is not None and routes.has_stem(settings) else -1


@lru_cache(maxsize=16)
def _mean_latency(settings: Settings) -> float:
    senders, receivers = graph_arcs(settings)
    if settings.graph is None:
        senders, receivers = np.arange(1, settings.nodes), np.arange(settings.nodes - 1)
    return float(settings.delays(senders, receivers).mean())


def _waits_at_random(settings: Settings) -> bool:
    """Then no two starts agree, and comparing them would only take time."""
    return settings.protocol.hints().random_delays or not settings.protocol.kind.spreads_once


def _usual_gap(settings: Settings) -> float:
    """From the first honest sender outside a stem to the last that a short pilot hears."""

    def gaps(batch: Batch) -> list[float]:
        log = batch.excerpts.log
        counts = shows_rumor(settings, log) & (log["mark"] != _stem_mark(settings))
        rumors, times = rumor_of_each(batch.excerpts)[counts], log["time"][counts]
        return [float(np.ptp(times[rumors == rumor])) for rumor in np.unique(rumors)]

    if not settings.has_clock and not settings.network.latency:
        return 0.0
    trials = Trials(settings, _PILOT_RUMORS, seed=0, purpose="sizing the times")
    limit = ReadLimit(min(_PILOT_SENDERS, settings.honest))
    found = [gap for batch in trials.study(limit, True, gaps, _PILOT_RUMORS) for gap in batch if gap > EXACT]
    return float(np.median(found)) if found else 0.0


def _distances(settings: Settings, arcs: Arcs) -> tuple[NDArray[np.float32], Nodes]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    rows = np.full(settings.nodes, -1, dtype=np.int32)
    senders, receivers = graph_arcs(settings)
    heard = np.unique(senders[are_curious(settings, receivers) & ~are_curious(settings, senders)])
    # Where every node can be heard itself there is nothing to add, and the spies' links make it slow.
    if not can_triangulate(settings) or len(heard) == settings.honest:
        return np.empty((0, 0), dtype=np.float32), rows
    rows[heard] = np.arange(len(heard))
    passes_on = ~are_curious(settings, arcs[0]) | (not settings.faults.swallow)
    senders, receivers = arcs[0][passes_on], arcs[1][passes_on]
    # A sparse matrix would take a link of no latency for none.
    delays = np.maximum(settings.delays(senders, receivers), 1e-300)
    backwards = csr_array((delays, (receivers, senders)), shape=(settings.nodes, settings.nodes))
    distances = dijkstra(backwards, indices=heard)
    cut_off = 4 * distances.max(initial=0, where=np.isfinite(distances))
    return np.minimum(distances, cut_off).astype(np.float32), rows


def _places(settings: Settings, arcs: Arcs) -> Codes:
    senders, receivers = arcs
    inbound, watched = are_inbound(settings, *arcs), are_curious(settings, receivers)

    def grades(counted: NDArray[np.generic], most: int, steps: int = 2) -> NDArray[np.float64]:
        counts = np.bincount(senders, counted, settings.nodes)
        return np.asarray(np.minimum(most, np.ceil(steps * np.log2(1 + counts))))

    spy_links = np.bincount(senders, watched, settings.nodes)
    columns = (
        15 * grades(watched & ~inbound, 14) + grades(watched & inbound, 14),
        15 * grades(~inbound, 14) + grades(inbound, 14),
        grades(spy_links[receivers] * ~watched, 80, 4),
    )
    return np.asarray(1 + np.column_stack(columns), dtype=np.uint8)


def timing_of(
    settings: Settings, excerpts: Excerpts, blur: np.random.Generator | None = None
) -> TimedBatch | None:
    """With `blur`, some rumors are late as on real sockets, so that what is learned holds there too."""
    if not is_traced(settings):
        return None
    layout, sent = layout_for(settings), times_sent(settings, excerpts)
    if blur is not None and settings.has_clock and settings.protocol.kind.spreads_once:
        sent += _lateness(excerpts, _mean_latency(settings), layout.scale, blur)
    is_inbound = are_inbound(settings, excerpts.log["sender"], excerpts.log["receiver"])
    work = new_work(layout, settings.nodes)
    return TimedBatch(layout, work, sent, is_inbound, *_group_rumors(settings, excerpts, sent))


def _lateness(excerpts: Excerpts, latency: float, scale: float, rng: np.random.Generator) -> Floats:
    count, rumors = excerpts.ends.size, rumor_of_each(excerpts)
    sizes = np.exp(rng.uniform(math.log(_LEAST_BLUR), math.log(_MOST_BLUR), count)) * (
        rng.random(count) < _BLURRED_SHARE
    )
    shared = rng.exponential(size=count)
    return np.asarray(
        (latency or scale / 10) * sizes[rumors] * (shared[rumors] + rng.gamma(2, size=len(rumors)))
    )


def _group_rumors(settings: Settings, excerpts: Excerpts, sent: Floats) -> tuple[Ints, Ints, Floats]:
    """[trial, rumor]: the score to which it adds, its first sender, and the three kinds of points of that.

    This keeps the rumors of one epoch from counting as independent evidence. A pinned stem reaches the same
    spy from the same node each time. Its first sighting is evidence, and its repeats are scored apart. What
    they do show is how short the stem is: a source whose own relay is curious is heard with every rumor, and
    a node farther on only with those that got so far. `model.prepare` fits the weights.
    """
    log, (trials, rumors) = excerpts.log, excerpts.ends.shape
    counts = shows_rumor(settings, log)
    times = sent[counts] if settings.has_clock else np.zeros(counts.sum())
    first = earliest(rumor_of_each(excerpts)[counts], times, trials * rumors)
    opener, mark = (np.append(log[field][counts], NONE)[first] for field in ("sender", "mark"))
    stems = np.flatnonzero((opener != NONE) & (mark == _stem_mark(settings)))

    epoch_of = np.arange(rumors) * settings.epochs // rumors
    epochs = (np.arange(trials)[:, None] * settings.epochs + epoch_of).ravel()
    keys = epochs[stems] * settings.nodes + opener[stems]
    _, firsts, sightings = np.unique(keys, return_index=True, return_counts=True)
    score_of, points = np.zeros(trials * rumors, dtype=np.int64), np.zeros((trials * rumors, 3))
    score_of[stems] = REPEATED_SCORE
    score_of[stems[firsts]] = STEM_SCORE
    is_always = sightings == np.bincount(epochs)[epochs[stems[firsts]]]
    points[stems[firsts], np.where(is_always, 0, 1)] = 1
    points[:, 2] = 1 / rumors
    return score_of.reshape(trials, rumors), opener.reshape(trials, rumors), points.reshape(trials, rumors, 3)
