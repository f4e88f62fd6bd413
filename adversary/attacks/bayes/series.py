"""Turns the scores of a trial's rumors into a posterior.

If each score were exact, their sum would be. But a small error that every rumor shares grows with their
number, and rumors depend on each other where nodes remember. So the weight of each kind of score is fitted
on simulated trials of the real number of rumors.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import chain

import numpy as np

from adversary.attacks.bayes import effort
from adversary.attacks.bayes.model import Model, model_for, study
from adversary.attacks.bayes.shape import is_traced
from adversary.attacks.posterior import Posterior
from adversary.attacks.tally import Entries
from gossip_model.clues import Excerpts, Floats, Ints
from gossip_model.settings import Settings
from gossip_model.simulator.trials import Batch, Result, Trials

_UNFITTED = np.array([0.6, 0.0, 0.4])
"""Where the trials cannot tell, the counts get a share: their errors do not favour any one node."""
_UNFITTED_TRACED = np.array([0.8, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0])
"""For the scores of `timing`: a stem counts once."""
_KEPT = 16

Sample = tuple[Ints, Floats, Floats, Floats]
"""Of some trials: how many rows each has; the rows' scores, and how many suspects they stand for; and the
scores of each source."""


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

    return chain.from_iterable(study(trials, model.reading, each))


def _mixed(scores: Floats, mixture: Floats) -> Floats:
    """Not by BLAS, whose sums may depend on its number of threads."""
    return np.asarray(np.einsum("ij,j", scores, mixture))


@lru_cache(maxsize=64)
def prepare(settings: Settings, suspects: int, rumors: int) -> tuple[Model, Floats]:
    model = model_for(settings, suspects)
    runs = effort.affordable_trials(model.reading.cost, rumors)
    trials = Trials(settings, runs, 0, suspects, rumors, purpose="calibrating bayes")

    unfitted = _UNFITTED_TRACED if is_traced(settings) else _UNFITTED

    def rough(scores: Floats) -> Floats:
        return _mixed(scores, unfitted) if is_traced(settings) else scores[:, 0]

    def sample(batch: Batch) -> list[Sample]:
        return [
            _sample(Posterior(entries, rough(scores), suspects), scores, batch.sources[part], batch.rng)
            for part, entries, scores in model.scores(batch.excerpts, batch.suspects, batch.rng)
        ]

    samples = [each for batch in study(trials, model.reading, sample) for each in batch]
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
