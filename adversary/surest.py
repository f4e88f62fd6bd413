"""The guesses with the highest confidence: what an adversary gets by waiting for a sign."""

import math
from collections.abc import Iterable

import numpy as np

from adversary.attacks.catalog import BAYES, unsupported
from adversary.attacks.contest import learned_rival
from adversary.attacks.simulated import Guesses, built_in_guesses
from adversary.metrics import Estimate
from gossip_model.settings import Settings
from gossip_model.simulator.trials import Trials

SUREST_SHARE = 0.05
_LEAST_TRIALS = 4000


def surest_precision(*draws: Iterable[Guesses]) -> Estimate | None:
    """Of each draw's own surest guesses: an adversary faces one network. None if they have no confidence."""
    hits, guesses = [], []
    for batches in draws:
        right, confidences = [], []
        for batch in batches:
            if batch.confidences is None:
                return None
            right.append(batch.right)
            confidences.append(batch.confidences)
        order = np.argsort(-np.concatenate(confidences), kind="stable")
        surest = np.concatenate(right)[order[: math.ceil(SUREST_SHARE * len(order))]]
        hits.append(int(surest.sum()))
        guesses.append(len(surest))
    return Estimate.pooled(hits, guesses)


def surest_attack(settings: Settings) -> str:
    """Even where `map` is right most often, it cannot tell its sure guesses from the others.

    Signs are rare, so `bayes` needs more rumors to learn them than the simpler attacks do. Where it could
    afford few, it meets a rival on separate trials.
    """
    from adversary.attacks.bayes.limits import is_starved
    from adversary.attacks.bayes.reading import ENOUGH_RUMORS, reading_for
    from adversary.attacks.bayes.shape import is_traced

    rival = learned_rival(settings)
    runs = reading_for(settings, settings.honest).rumors
    # The rivals read no times, and take a rumor on a graph for a random walk.
    is_ahead = is_traced(settings) and not is_starved(settings, settings.honest)
    if runs >= ENOUGH_RUMORS or is_ahead or unsupported(rival, settings, False):
        return BAYES
    trials = Trials(settings, max(runs, _LEAST_TRIALS), 0, purpose="choosing the surest attack")

    def found_by(name: str) -> float:
        found = surest_precision(built_in_guesses(trials, name, confident=True))
        return found.value if found else 0.0

    return max((BAYES, rival), key=found_by)
