"""The attack for graphs: accuse the suspect that lies closest to the first senders heard.

On a graph the source may have no curious neighbour, so senders that are not suspects matter too. Closeness
of u to v is the chance that a random walk from u is first heard leaving v. At s=0 the rumor is that walk,
and scoring the first sender alone is the MAP attack. At s>0 later senders add evidence. How much, and
whether a shorter walk fits better, is chosen on simulated rumors of the same settings.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adversary.attacks.rules import Evidence, Rule
from gossip_model.clues import Clues, Floats, Ints, ReadLimit
from gossip_model.settings import Settings

MAX_PROXIMITY_NODES = 4096
"""The closeness of all pairs is a dense matrix."""
LIMIT = ReadLimit(8)
_TRAINING_TRIALS = 3000
_CALIBRATION_TRIALS = 10_000
_CALIBRATION_BINS = 20


class Tuning(NamedTuple):
    step_chance: float
    """The chance that the walk takes another step."""
    trust: float
    """The r-th sender heard, from 0, is taken to come from the source's walk with probability trust^r."""


def proximity(evidence: Evidence) -> Ints:
    return _best(evidence, _scores(evidence, _tuning(evidence.settings, evidence.suspect_count)))


def proximity_confidence(evidence: Evidence, guesses: Ints) -> Floats:
    """The hit rate of simulated guesses that led the other suspects by as much."""
    leads, hit_rates = _calibration(evidence.settings, evidence.suspect_count, evidence.clues.table.shape[1])
    scores = _scores(evidence, _tuning(evidence.settings, evidence.suspect_count))
    return np.interp(_lead(scores), leads, hit_rates)


def _best(evidence: Evidence, scores: NDArray[np.float32]) -> Ints:
    tied = scores >= scores.max(axis=1, keepdims=True) - 1e-5
    pick = evidence.rng.integers(tied.sum(axis=1))
    column = (tied.cumsum(axis=1, dtype=np.int16) > pick[:, None]).argmax(axis=1)
    return np.asarray(evidence.each_trials_suspects()[np.arange(evidence.trials), column])


def _lead(scores: NDArray[np.float32]) -> Floats:
    return np.asarray(1 / np.exp(scores - scores.max(axis=1, keepdims=True)).sum(axis=1), dtype=np.float64)


def _scores(evidence: Evidence, tuning: Tuning) -> NDArray[np.float32]:
    """[trial, suspect]: the log-likelihood of the senders heard."""
    closeness = _closeness(evidence.settings, tuning.step_chance)
    suspects = evidence.each_trials_suspects()
    scores = np.zeros(suspects.shape, dtype=np.float32)
    for rumor, rank in product(
        range(evidence.clues.table.shape[1]), range(LIMIT.depth if tuning.trust else 1)
    ):
        sender = evidence.clues.node[:, rumor, rank]
        if len(evidence.suspects) == 1:
            near = closeness[sender][:, evidence.suspects[0]]
        else:
            near = closeness[sender[:, None], suspects]
        # Never quite 1, so that one sender whom the walk cannot explain does not clear a suspect.
        weight = ((sender >= 0) * 0.999 * tuning.trust**rank).astype(np.float32)[:, None]
        scores += np.log1p(weight * (near - 1))
    scores[_sent_index_zero(evidence.clues, suspects)] += 1000
    return scores


def _sent_index_zero(clues: Clues, suspects: Ints) -> NDArray[np.bool_]:
    certain = np.where(clues.index[..., 0] == 0, clues.node[..., 0], -1).max(axis=1)
    return np.asarray(suspects == certain[:, None])


@lru_cache(maxsize=4)
def _closeness(settings: Settings, step_chance: float) -> NDArray[np.float32]:
    """[v, u]: how much likelier v is the first sender heard if u is the source than if anyone is."""
    assert settings.graph is not None
    unheard = settings.graph.walk().toarray()
    if not settings.observer.holds_nodes:
        unheard *= 1 - settings.curious / settings.nodes
    else:
        placed = list(settings.network.placed or ())
        unheard[:, placed] = unheard[placed] = 0
    # With nobody listening the walk would never end, and the matrix would be singular.
    visits = np.linalg.inv(np.eye(settings.nodes) - min(step_chance, 1 - 1e-9) * unheard).T.clip(min=0)
    return np.ascontiguousarray(visits / visits.mean(axis=1, keepdims=True), dtype=np.float32)


def _simulated(
    settings: Settings, suspects: int, runs: int, rumors: int, seed: int
) -> list[tuple[Evidence, Ints]]:
    from gossip_model.simulator.trials import Trials

    trials = Trials(settings, runs, seed, suspects=suspects, rumors=rumors, purpose="training")
    return [
        (Evidence(settings, batch.clues, batch.suspects, batch.rng), batch.sources)
        for batch in trials.watch(LIMIT, all_honest=True)
    ]


@lru_cache(maxsize=64)
def _tuning(settings: Settings, suspects: int) -> Tuning:
    if settings.protocol.hints().stays_active == 0:
        return Tuning(1.0, 0.0)
    samples = _simulated(settings, suspects, _TRAINING_TRIALS, rumors=1, seed=0)

    def hits(tuning: Tuning) -> int:
        return sum(
            int((_best(evidence, _scores(evidence, tuning)) == sources).sum())
            for evidence, sources in samples
        )

    return max((Tuning(*pair) for pair in product((1.0, 0.7), (0.0, 0.2, 0.5, 0.8))), key=hits)


@lru_cache(maxsize=64)
def _calibration(settings: Settings, suspects: int, rumors: int) -> tuple[Floats, Floats]:
    tuning = _tuning(settings, suspects)
    leads, hits = [], []
    for evidence, sources in _simulated(settings, suspects, _CALIBRATION_TRIALS, rumors, seed=1):
        scores = _scores(evidence, tuning)
        leads.append(_lead(scores))
        hits.append(_best(evidence, scores) == sources)
    lead, hit = np.concatenate(leads), np.concatenate(hits)
    # Equal leads share a bin, which matters on regular graphs, where a few values cover most guesses.
    edges = np.unique(np.quantile(lead, np.arange(1, _CALIBRATION_BINS) / _CALIBRATION_BINS))
    bins = np.unique(np.searchsorted(edges + 1e-4, lead), return_inverse=True)[1]
    sizes = np.bincount(bins)
    return np.bincount(bins, lead) / sizes, np.bincount(bins, hit) / sizes


PROXIMITY = Rule(
    proximity,
    lambda settings, suspects: LIMIT,
    "The suspect from which a random walk most likely leads to the first senders heard.",
    needs=("order", "graph"),
    reads_all_honest=True,
)
