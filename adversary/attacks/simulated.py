"""A built-in attack on simulated trials. It is never handed the source."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adversary.attacks.catalog import BAYES, RULES
from adversary.attacks.confidence import confidences
from adversary.attacks.posterior import Posterior
from adversary.attacks.rule import Evidence
from gossip_model.clues import Bools, Floats, Ints
from gossip_model.simulator.trials import Batch, Trials

_TIMED_RUMORS = 128
"""In one batch. Each may leave a long log, where spies connect to all."""


@dataclass(frozen=True)
class Guesses:
    """One batch of trials."""

    sources: Ints
    guesses: Ints
    confidences: Floats | None = None

    @property
    def right(self) -> Bools:
        return np.equal(self.guesses, self.sources)


def built_in_guesses(trials: Trials, name: str, confident: bool = False) -> Iterator[Guesses]:
    if name == BAYES:
        from adversary.attacks.bayes.series import weigh

        yield from weigh(trials, likeliest)
        return
    rule = RULES[name]
    limit, is_timed = rule.limit(trials.settings, trials.suspect_count), "times" in rule.needs

    def judge(batch: Batch) -> Guesses:
        excerpts = batch.excerpts if is_timed else None
        evidence = Evidence(trials.settings, batch.clues, batch.suspects, batch.rng, excerpts)
        named = rule.guess(evidence)
        return Guesses(batch.sources, named, confidences(name, evidence, named) if confident else None)

    if is_timed:
        yield from trials.study(limit, rule.reads_all_honest, judge, max(1, _TIMED_RUMORS // trials.rumors))
    else:
        yield from map(judge, trials.watch(limit, rule.reads_all_honest))


def likeliest(posterior: Posterior, sources: Ints, rng: np.random.Generator) -> Guesses:
    named = posterior.guesses(rng)
    return Guesses(sources, named, posterior.chance_of(named))
