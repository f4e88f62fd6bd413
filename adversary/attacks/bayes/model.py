"""The scorer that is trained for one setting, and the scores that it gives to a batch of trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adversary.attacks.bayes.cases import cases_of, sheet_for, timing_of, widths
from adversary.attacks.bayes.kernels import sheet
from adversary.attacks.bayes.kernels import timing as further
from adversary.attacks.bayes.kernels.reading import SCORES, Scored, draw_examples, score_trials
from adversary.attacks.bayes.kernels.scorer import MOST_ROWS, Examples, Weights, descend, new_weights
from adversary.attacks.bayes.layout import layout_for
from adversary.attacks.bayes.reading import ENOUGH_RUMORS, MOST_RUMORS, Reading, reading_for
from adversary.attacks.bayes.shape import graph_of, is_tiny, is_traced
from adversary.attacks.bayes.terrain import terrain_for
from adversary.attacks.tally import Entries
from gossip_model.clues import Excerpts, Floats, Ints
from gossip_model.settings import Settings
from gossip_model.simulator.trials import Batch, Result, Trials

# AdaGrad: its passes, its first rate, and the squared slope that each vector starts with. The loss on
# new rumors depends little on them.
_EPOCHS, _RATE, _CAUTION = 2, 0.25, 3.0
_LASTING_SERIES, _LEAST_EPOCHS = 8, 8
_TRIALS_A_BATCH, _ENTRIES = 1024, 2**18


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
        cases, timing = cases_of(self.settings, excerpts, suspects, rng), timing_of(self.settings, excerpts)
        room, kinds = sheet_for(self.settings, terrain, self.suspects), further.SCORES if timing else SCORES
        trials, first, entry_of = len(excerpts.ends), 0, np.zeros(self.settings.nodes, dtype=np.int32)
        while first < trials:
            starts, nodes = np.zeros(trials + 1, dtype=np.int64), np.empty(size, dtype=np.int64)
            scored = Scored(starts, nodes, np.empty((size, kinds)), entry_of)
            end = score_trials(cases, first, terrain, timing, self.weights, room, scored)
            filled = starts[end - first]
            if timing:
                # Where a trial's rumors are alike, the evidence is their mean chance and not the product.
                chances = scored.scores[:filled, further.CHANCES]
                np.log1p(chances * self.suspects / excerpts.ends.shape[1], out=chances)
            yield slice(first, end), Entries(starts[: end - first], nodes[:filled]), scored.scores[:filled]
            first = end


@lru_cache(maxsize=16)
def model_for(settings: Settings, suspects: int) -> Model:
    """Its rumors have a stream of their own, so no result is measured on them."""
    reading, rng = reading_for(settings, suspects), np.random.default_rng(0)
    examples = _examples(settings, suspects, reading)
    weights = new_weights(
        sheet.CODED_COLUMNS if graph_of(settings) else sheet.OWN_COLUMNS,
        is_tiny(settings),
        widths(settings),
        rng,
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
    trials, (columns, contexts) = _training_trials(settings, suspects, reading.rumors), widths(settings)

    def draw(batch: Batch) -> tuple[NDArray[Any], ...]:
        count = len(batch.sources) * trials.rumors
        size = count * min(MOST_ROWS, suspects)
        drawn = Examples(
            starts=np.zeros(count + 1, dtype=np.int64),
            rows=np.empty((size, columns), dtype=np.uint8),
            log_counts=np.empty(size, dtype=np.float32),
            contexts=np.empty((count, contexts), dtype=np.uint8),
            answers=np.empty(count, dtype=np.int64),
        )
        cases = cases_of(settings, batch.excerpts, batch.suspects, batch.rng)
        timing = timing_of(settings, batch.excerpts, blur=batch.rng)
        draw_examples(cases, batch.sources, terrain, timing, sheet_for(settings, terrain, suspects), drawn)
        used = drawn.starts[-1]
        rows, log_counts = drawn.rows[:used].copy(), drawn.log_counts[:used].copy()
        return batch.sources, np.diff(drawn.starts), rows, log_counts, drawn.contexts, drawn.answers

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


def _training_trials(settings: Settings, suspects: int, rumors: int) -> Trials:
    outline, purpose = settings.protocol.kind.outline, "training bayes"
    # Where nodes remember, a source's later rumors may look unlike its first.
    if any(state.lasting for state in outline.states.values()):
        return Trials(settings, rumors // _LASTING_SERIES, 0, suspects, _LASTING_SERIES, purpose=purpose)
    # An overlay takes longer to draw than a rumor to read, so all sources share each one.
    if settings.protocol.overlay() and rumors >= _LEAST_EPOCHS * settings.honest:
        return Trials(settings, rumors // settings.honest, 0, suspects, purpose=purpose, census=True)
    return Trials(settings, rumors, 0, suspects, purpose=purpose)


def study(trials: Trials, reading: Reading, work: Callable[[Batch], Result]) -> Iterator[Result]:
    if is_traced(trials.settings):
        layout_for(trials.settings)  # once, and not by each thread
    most = max(1, _TRIALS_A_BATCH // trials.rumors)
    return trials.study(reading.limit, graph_of(trials.settings) is not None, work, most)
