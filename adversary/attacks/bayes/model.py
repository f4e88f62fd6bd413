"""The scorer that is trained for one setting, and the scores that it gives to a batch of trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adversary.attacks.bayes import effort
from adversary.attacks.bayes.kernels import sheet
from adversary.attacks.bayes.kernels.reading import (
    SCORES,
    Cases,
    Scored,
    draw_examples,
    score_trials,
)
from adversary.attacks.bayes.kernels.scorer import MOST_ROWS, Examples, Weights, descend, new_weights
from adversary.attacks.bayes.kernels.surroundings import Terrain
from adversary.attacks.bayes.shape import graph_of, is_tiny
from adversary.attacks.bayes.terrain import terrain_for
from adversary.attacks.likelihood import likelihood_limit
from adversary.attacks.tally import Entries
from gossip_model.clues import Excerpts, Floats, Ints, ReadLimit
from gossip_model.settings import Settings
from gossip_model.simulator.kernels.draws import new_stream
from gossip_model.simulator.trials import Batch, Result, Trials

MOST_RUMORS, ENOUGH_RUMORS, LEAST_RUMORS = 50_000, 25_000, 300
"""To train on. The attack reads less of each rumor, down to `_LEAST_DEPTH`, until it can afford enough."""
_LEAST_DEPTH, _WORTH_HALVING = 8, 0.7
_TINY_FACTOR = 8
_GRAPH_DEPTH, _MOST_GRAPH_DEPTH = 12, 256
# AdaGrad: its passes, its first rate, and the squared slope that each vector starts with. The loss on
# new rumors depends little on them.
_EPOCHS, _RATE, _CAUTION = 2, 0.25, 3.0
_LASTING_SERIES = 8
_TRIALS_A_BATCH, _ENTRIES = 1024, 2**18


@dataclass(frozen=True)
class Reading:
    """How much of each rumor is read, and so how many can be afforded."""

    limit: ReadLimit
    cost: float
    """Of simulating and reading one rumor, in the units of `effort`."""
    rumors: int


@dataclass(frozen=True)
class Model:
    settings: Settings
    suspects: int
    reading: Reading
    weights: Weights

    def scores(
        self, excerpts: Excerpts, suspects: Ints, rng: np.random.Generator
    ) -> Iterator[tuple[slice, Entries, Floats]]:
        """A few trials at a time: which they are, their suspects of note, and the scores of those."""
        terrain, size = terrain_for(self.settings, self.suspects), _ENTRIES + self.suspects
        cases, room = _cases(self.settings, excerpts, suspects, rng), _sheet(terrain, self.suspects)
        trials, first, entry_of = len(excerpts.ends), 0, np.zeros(self.settings.nodes, dtype=np.int32)
        while first < trials:
            starts, nodes = np.zeros(trials + 1, dtype=np.int64), np.empty(size, dtype=np.int64)
            scored = Scored(starts, nodes, np.empty((size, SCORES)), entry_of)
            end = score_trials(cases, first, terrain, self.weights, room, scored)
            filled = starts[end - first]
            yield slice(first, end), Entries(starts[: end - first], nodes[:filled]), scored.scores[:filled]
            first = end


def _cases(settings: Settings, excerpts: Excerpts, suspects: Ints, rng: np.random.Generator) -> Cases:
    is_empty = np.array([mark.is_empty for mark in settings.protocol.kind.outline.marks])
    return Cases(excerpts, suspects, is_empty, new_stream(rng))


def _sheet(terrain: Terrain, suspects: int) -> sheet.Sheet:
    return sheet.new_sheet(len(terrain.paths.curious), suspects, terrain.wide_reach)


@lru_cache(maxsize=64)
def reading_for(settings: Settings, suspects: int) -> Reading:
    """On a graph all honest senders are read, until a suspect is likely to be among them."""
    limit = likelihood_limit(settings, suspects + 1)
    if graph_of(settings) is not None:
        depth = np.clip(3 * settings.honest // suspects, _GRAPH_DEPTH, _MOST_GRAPH_DEPTH)
        limit = limit._replace(depth=min(int(depth), settings.honest))
    cost = effort.cost_of_a_rumor(settings, suspects, limit)
    while cost * ENOUGH_RUMORS > effort.TRAINING and limit.depth > _LEAST_DEPTH:
        shorter = limit._replace(depth=max(_LEAST_DEPTH, limit.depth // 2))
        cheaper = effort.cost_of_a_rumor(settings, suspects, shorter)
        if cheaper > _WORTH_HALVING * cost:  # under pull, most of the cost comes before anyone is heard
            break
        limit, cost = shorter, cheaper
    cost += _cost_of_reading(settings, suspects)
    most = MOST_RUMORS * (_TINY_FACTOR if is_tiny(settings) else 1)
    rumors = max(effort.TRAINING / cost, min(ENOUGH_RUMORS, effort.TRAINING_AT_MOST / cost))
    return Reading(limit, cost, int(np.clip(rumors, LEAST_RUMORS, most)))


def _cost_of_reading(settings: Settings, suspects: int) -> float:
    terrain = terrain_for(settings, suspects)
    links = len(terrain.paths.targets) / settings.nodes
    stored = terrain.balls.sizes
    return terrain.wide_reach * links / 12 + float(stored.sum()) / max(1, len(stored))


@lru_cache(maxsize=16)
def model_for(settings: Settings, suspects: int) -> Model:
    """Its rumors have a stream of their own, so no result is measured on them."""
    reading, rng = reading_for(settings, suspects), np.random.default_rng(0)
    examples = _examples(settings, suspects, reading)
    weights = new_weights(
        sheet.CODED_COLUMNS if graph_of(settings) else sheet.OWN_COLUMNS, is_tiny(settings), rng
    )
    squares, count = np.full(weights.vectors.shape[:2], _CAUTION, dtype=np.float32), len(examples.answers)
    epochs = _EPOCHS if count > ENOUGH_RUMORS else 2 * _EPOCHS
    # More rumors allow smaller steps, and so leave less noise to add up over a series.
    rate = _RATE * min(1.0, MOST_RUMORS / count) ** 0.5
    for rates in np.linspace(rate, 0, epochs * count).reshape(epochs, count):
        descend(weights, squares, examples, rng.permutation(count), rates)
    return Model(settings, suspects, reading, weights)


def _examples(settings: Settings, suspects: int, reading: Reading) -> Examples:
    terrain = terrain_for(settings, suspects)
    # Where nodes remember, a source's later rumors may look unlike its first.
    series = _LASTING_SERIES if settings.protocol.kind.outline.has_lasting_state else 1

    def draw(batch: Batch) -> tuple[NDArray[Any], ...]:
        count = len(batch.sources) * series
        size = count * min(MOST_ROWS, suspects)
        drawn = Examples(
            starts=np.zeros(count + 1, dtype=np.int64),
            rows=np.empty((size, sheet.COLUMNS), dtype=np.uint8),
            log_counts=np.empty(size, dtype=np.float32),
            contexts=np.empty((count, sheet.CONTEXTS), dtype=np.uint8),
            answers=np.empty(count, dtype=np.int64),
        )
        cases = _cases(settings, batch.excerpts, batch.suspects, batch.rng)
        draw_examples(cases, batch.sources, terrain, _sheet(terrain, suspects), drawn)
        used = drawn.starts[-1]
        rows, log_counts = drawn.rows[:used].copy(), drawn.log_counts[:used].copy()
        return batch.sources, np.diff(drawn.starts), rows, log_counts, drawn.contexts, drawn.answers

    trials = Trials(settings, reading.rumors // series, 0, suspects, series, purpose="training bayes")
    parts = study(trials, reading, draw)
    sources, sizes, *rest = map(np.concatenate, zip(*parts, strict=True))
    examples = Examples(np.concatenate([[0], sizes.cumsum()]), *rest)
    if terrain.places[:, 2].any():
        # A node with a name would be learned to be as likely as it happened to be drawn, and over many rumors
        # that would outweigh the evidence.
        drawn = np.bincount(terrain.places[sources, 2], minlength=256) + 1.0
        drawn[0] = 1 + len(sources) / settings.honest
        examples.log_counts[:] += np.log(drawn / drawn[0]).astype(np.float32)[examples.rows[:, sheet.NAME]]
    return examples


def study(trials: Trials, reading: Reading, work: Callable[[Batch], Result]) -> Iterator[Result]:
    most = max(1, _TRIALS_A_BATCH // trials.rumors)
    return trials.study(reading.limit, graph_of(trials.settings) is not None, work, most)
