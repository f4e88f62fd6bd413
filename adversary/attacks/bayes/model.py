"""Trains the scorer for one setting, and turns its scores for a trial's rumors into a posterior.

If each score were exact, their sum would be. But a small error that every rumor shares grows with their
number, and rumors depend on each other where nodes remember. So the weight of each kind of score is fitted
on simulated trials of the real number of rumors.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adversary.attacks.bayes import effort
from adversary.attacks.bayes.effort import graph_of, is_tiny, is_traced
from adversary.attacks.bayes.graph_features import graph_features_for
from adversary.attacks.bayes.kernels import features
from adversary.attacks.bayes.kernels import timing as further
from adversary.attacks.bayes.kernels.excerpts import SCORES, Cases, Scored, draw_examples, score_trials
from adversary.attacks.bayes.kernels.features import Features, GraphFeatures
from adversary.attacks.bayes.kernels.scorer import MOST_ROWS, Examples, ScorerWeights, descend, new_weights
from adversary.attacks.bayes.time_features import layout_for, timing_of
from adversary.attacks.bayes.training_plan import ENOUGH_RUMORS, MOST_RUMORS, TrainingPlan, plan_for
from adversary.attacks.clock import empty_marks
from adversary.attacks.scores import Entries, Posterior
from gossip_model.clues import Excerpts, Floats, Ints
from gossip_model.settings import Settings
from gossip_model.simulator.batches import Batch
from gossip_model.simulator.kernels.random_numbers import new_stream
from gossip_model.simulator.trials import Result, Trials

# AdaGrad: its passes, its first rate, and the squared slope that each vector starts with. The loss on
# new rumors depends little on them.
_EPOCHS, _RATE, _CAUTION = 2, 0.25, 3.0
_LASTING_SERIES, _LEAST_EPOCHS = 8, 8
_TRIALS_A_BATCH, _ENTRIES = 1024, 2**18

_UNFITTED = np.array([0.6, 0.0, 0.4])
"""Where the trials cannot tell, the counts get a share: their errors do not favour any one node."""
_UNFITTED_TRACED = np.array([0.8, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0])
"""For the scores of `timing`: a stem counts once."""
_KEPT = 16

Sample = tuple[Ints, Floats, Floats, Floats]
"""Of some trials: how many rows each has; the rows' scores, and how many suspects they stand for; and the
scores of each source."""


@dataclass(frozen=True)
class TrainedScorer:
    settings: Settings
    suspects: int
    plan: TrainingPlan
    weights: ScorerWeights

    def scores(
        self, excerpts: Excerpts, suspects: Ints, rng: np.random.Generator
    ) -> Iterator[tuple[slice, Entries, Floats]]:
        """A few trials at a time: which they are, their suspects of note, and the scores of those."""
        graph, size = graph_features_for(self.settings, self.suspects), _ENTRIES + self.suspects
        cases, timing = _cases_of(self.settings, excerpts, suspects, rng), timing_of(self.settings, excerpts)
        room, kinds = _features_for(self.settings, graph, self.suspects), further.SCORES if timing else SCORES
        trials, first, entry_of = len(excerpts.ends), 0, np.zeros(self.settings.nodes, dtype=np.int32)
        while first < trials:
            starts, nodes = np.zeros(trials + 1, dtype=np.int64), np.empty(size, dtype=np.int64)
            scored = Scored(starts, nodes, np.empty((size, kinds)), entry_of)
            end = score_trials(cases, first, graph, timing, self.weights, room, scored)
            filled = starts[end - first]
            if timing:
                # Where a trial's rumors are alike, the evidence is their mean chance and not the product.
                chances = scored.scores[:filled, further.CHANCES]
                np.log1p(chances * self.suspects / excerpts.ends.shape[1], out=chances)
            yield slice(first, end), Entries(starts[: end - first], nodes[:filled]), scored.scores[:filled]
            first = end


def posteriors(
    settings: Settings, excerpts: Excerpts, suspects: Ints, rng: np.random.Generator
) -> Iterator[tuple[slice, Posterior]]:
    """A few trials at a time. `prepare` must have run, where this is called from several threads."""
    model, mixture = prepare(settings, suspects.shape[1], excerpts.ends.shape[1])
    for trials, entries, scores in model.scores(excerpts, suspects, rng):
        yield trials, Posterior(entries, _mixed(scores, mixture), model.suspects)


def weigh(trials: Trials, work: Callable[[Posterior, Ints, np.random.Generator], Result]) -> Iterator[Result]:
    """Simulates the trials. `work` gets a few at a time: their posterior, their sources, and a generator."""
    model, _ = prepare(trials.settings, trials.suspect_count, trials.rumors)

    def each(batch: Batch) -> list[Result]:
        found = posteriors(trials.settings, batch.excerpts, batch.suspects, batch.rng)
        return [work(posterior, batch.sources[part], batch.rng) for part, posterior in found]

    return chain.from_iterable(_study(trials, model.plan, each))


@lru_cache(maxsize=16)
def model_for(settings: Settings, suspects: int) -> TrainedScorer:
    """Its rumors have a stream of their own, so no result is measured on them."""
    plan, rng = plan_for(settings, suspects), np.random.default_rng(0)
    examples = _examples(settings, suspects, plan)
    weights = new_weights(
        features.CODED_COLUMNS if graph_of(settings) else features.OWN_COLUMNS,
        is_tiny(settings),
        _widths(settings),
        rng,
    )
    squares, count = np.full(weights.vectors.shape[:2], _CAUTION, dtype=np.float32), len(examples.answers)
    epochs = _EPOCHS if count > ENOUGH_RUMORS else 2 * _EPOCHS
    # More rumors allow smaller steps, and so leave less noise to add up over a series.
    rate = _RATE * min(1.0, MOST_RUMORS / count) ** 0.5
    for rates in np.linspace(rate, 0, epochs * count).reshape(epochs, count):
        descend(weights, squares, examples, rng.permutation(count), rates)
    return TrainedScorer(settings, suspects, plan, weights)


def _examples(settings: Settings, suspects: int, plan: TrainingPlan) -> Examples:
    graph = graph_features_for(settings, suspects)
    trials, (columns, contexts) = _training_trials(settings, suspects, plan.rumors), _widths(settings)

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
        cases = _cases_of(settings, batch.excerpts, batch.suspects, batch.rng)
        timing = timing_of(settings, batch.excerpts, blur=batch.rng)
        draw_examples(cases, batch.sources, graph, timing, _features_for(settings, graph, suspects), drawn)
        used = drawn.starts[-1]
        rows, log_counts = drawn.rows[:used].copy(), drawn.log_counts[:used].copy()
        return batch.sources, np.diff(drawn.starts), rows, log_counts, drawn.contexts, drawn.answers

    parts = _study(trials, plan, draw)
    sources, sizes, *rest = map(np.concatenate, zip(*parts, strict=True))
    examples = Examples(np.concatenate([[0], sizes.cumsum()]), *rest)
    if graph.places[:, 2].any():
        # A node with a name would be learned to be as likely as it happened to be drawn, and over many rumors
        # that would outweigh the evidence.
        drawn = np.bincount(graph.places[sources, 2], minlength=256) + 1.0
        drawn[0] = 1 + len(sources) / settings.honest
        examples.log_counts[:] += np.log(drawn / drawn[0]).astype(np.float32)[examples.rows[:, features.NAME]]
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


def _study(trials: Trials, plan: TrainingPlan, work: Callable[[Batch], Result]) -> Iterator[Result]:
    if is_traced(trials.settings):
        layout_for(trials.settings)  # once, and not by each thread
    most = max(1, _TRIALS_A_BATCH // trials.rumors)
    return trials.study(plan.limit, graph_of(trials.settings) is not None, work, most)


def _cases_of(settings: Settings, excerpts: Excerpts, suspects: Ints, rng: np.random.Generator) -> Cases:
    return Cases(excerpts, suspects, empty_marks(settings), new_stream(rng))


def _widths(settings: Settings) -> tuple[int, int]:
    """Of a row, and of the context."""
    return (
        (further.COLUMNS, further.CONTEXTS) if is_traced(settings) else (features.COLUMNS, features.CONTEXTS)
    )


def _features_for(settings: Settings, graph: GraphFeatures, suspects: int) -> Features:
    return features.new_features(settings.nodes, suspects, graph.wide_reach, *_widths(settings))


def _mixed(scores: Floats, mixture: Floats) -> Floats:
    """Not by BLAS, whose sums may depend on its number of threads."""
    return np.asarray(np.einsum("ij,j", scores, mixture))


@lru_cache(maxsize=64)
def prepare(settings: Settings, suspects: int, rumors: int) -> tuple[TrainedScorer, Floats]:
    model = model_for(settings, suspects)
    runs = effort.affordable_trials(model.plan.cost, rumors)
    trials = Trials(settings, runs, 0, suspects, rumors, purpose="calibrating bayes")

    unfitted = _UNFITTED_TRACED if is_traced(settings) else _UNFITTED

    def rough(scores: Floats) -> Floats:
        return _mixed(scores, unfitted) if is_traced(settings) else scores[:, 0]

    def sample(batch: Batch) -> list[Sample]:
        return [
            _sample(Posterior(entries, rough(scores), suspects), scores, batch.sources[part], batch.rng)
            for part, entries, scores in model.scores(batch.excerpts, batch.suspects, batch.rng)
        ]

    samples = [each for batch in _study(trials, model.plan, sample) for each in batch]
    return model, _fit(unfitted, *map(np.concatenate, zip(*samples, strict=True)))


def _sample(first: Posterior, scores: Floats, sources: Ints, rng: np.random.Generator) -> Sample:
    """The likely suspects, a few of the others, and one row for those that no rumor bears on."""
    entries = first.entries
    tempered = Posterior(entries, first.scores / np.maximum(1, first.top / 8)[entries.trial], first.suspects)
    kept_with = np.minimum(1, _KEPT * (tempered.chances + 1 / entries.sizes[entries.trial]))
    is_source = entries.node == sources[entries.trial]
    kept = is_source | (rng.random(len(scores)) < kept_with)
    trials = len(sources)
    order = np.argsort(np.concatenate([entries.trial[kept], np.arange(trials)]), kind="stable")
    rows = np.vstack([scores[kept], np.zeros((trials, scores.shape[1]))])[order]
    counts = np.concatenate([1 / kept_with[kept], first.unlisted])[order]
    own = np.zeros((trials, scores.shape[1]))
    own[entries.trial[is_source]] = scores[is_source]
    return np.bincount(entries.trial[kept], minlength=trials) + 1, rows, counts, own


def _fit(unfitted: Floats, sizes: Ints, rows: Floats, counts: Floats, own: Floats) -> Floats:
    """The likeliest weights, under a loose prior that matters only if nearly all guesses are right."""
    from scipy.optimize import minimize

    entries = Entries(sizes.cumsum() - sizes, np.zeros(len(rows), dtype=np.int64))
    log_counts, total = np.log(counts + 1e-300), own.sum(axis=0)

    def loss(mixture: Floats) -> tuple[float, Floats]:
        scores = _mixed(rows, mixture) + log_counts
        top = entries.trial_max(scores)
        shares = np.exp(scores - top[entries.trial])
        sums, away = entries.trial_sum(shares), mixture - unfitted
        slope = np.einsum("i,ij", shares / sums[entries.trial], rows) - total + 4 * away
        return float((top + np.log(sums)).sum() - total @ mixture + 2 * away @ away), slope

    return np.asarray(minimize(loss, unfitted, jac=True, method="L-BFGS-B", options={"ftol": 1e-6}).x)
