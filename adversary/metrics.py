"""The field's measures of anonymity, from the posterior of `bayes` in simulated trials."""

import math
from dataclasses import dataclass, replace

import numpy as np

from adversary.attacks.catalog import BAYES
from adversary.attacks.posterior import Posterior
from gossip_model.clues import Floats, Ints
from gossip_model.intervals import clopper_pearson, mean_of
from gossip_model.simulator.trials import Trials

MOST_RUNS = 10_000


@dataclass(frozen=True)
class Estimate:
    """With its 95% interval, which the mean of a single trial does not have."""

    value: float
    low: float | None
    high: float | None

    @classmethod
    def share(cls, hits: int, trials: int) -> "Estimate":
        return cls(hits / trials, *clopper_pearson(hits, trials))


@dataclass(frozen=True)
class Metrics:
    attack: str
    runs: int
    entropy: Estimate
    """The posterior's mean entropy, in bits. A stronger attack would leave less."""
    prior_entropy: float
    reciprocal_rank: Estimate
    """The mean of 1/r, where the source is the r-th likeliest suspect."""
    top_1: Estimate
    top_3: Estimate
    top_10: Estimate
    """The share of trials in which the source is among so many likeliest suspects."""
    hops: Estimate
    """The mean distance from the likeliest suspect to the source."""


def measure_metrics(trials: Trials) -> Metrics:
    from adversary.attacks.bayes.kernels.hops import count_hops
    from adversary.attacks.bayes.series import weigh

    trials, graph = replace(trials, runs=min(trials.runs, MOST_RUNS)), trials.settings.graph

    def read(posterior: Posterior, sources: Ints, rng: np.random.Generator) -> Floats:
        guesses = posterior.guesses(rng)
        hops = count_hops(graph.offsets, graph.targets, guesses, sources) if graph else guesses != sources
        ranks = posterior.rank_of(sources, guesses, rng)
        return np.column_stack([posterior.entropy(), ranks, hops])

    entropy, ranks, hops = np.vstack(list(weigh(trials, read))).T
    suspects = trials.suspect_count
    top_1, top_3, top_10 = (Estimate.share(int((ranks <= count).sum()), trials.runs) for count in (1, 3, 10))
    return Metrics(
        BAYES,
        trials.runs,
        _mean(entropy, 0, math.log2(suspects)),
        math.log2(suspects),
        _mean(1 / ranks, 1 / suspects, 1),
        top_1,
        top_3,
        top_10,
        _mean(hops, 0, trials.settings.nodes - 1 if graph else 1),
    )


def _mean(values: Floats, least: float, most: float) -> Estimate:
    mean = mean_of(values, least, most)
    return Estimate(mean.mean, mean.low, mean.high)
