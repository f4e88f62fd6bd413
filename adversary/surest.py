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


def surest_precision(batches: Iterable[Guesses]) -> Estimate | None:
    """None if the attack states no confidence."""
    right, confidences = [], []
    for batch in batches:
        if batch.confidences is None:
            return None
        right.append(batch.right)
        confidences.append(batch.confidences)
    order = np.argsort(-np.concatenate(confidences), kind="stable")
    surest = np.concatenate(right)[order[: math.ceil(SUREST_SHARE * len(order))]]
    return Estimate.share(int(surest.sum()), len(surest))


def surest_attack(settings: Settings) -> str:
    """Even where `map` is right most often, it cannot tell its sure guesses from the others.

    Signs are rare, so `bayes` needs more rumors to learn them than the simpler attacks do. Where it could
    afford few, it meets a rival on separate trials.
    """
    from adversary.attacks.bayes.model import ENOUGH_RUMORS, reading_for

    rival = learned_rival(settings)
    runs = reading_for(settings, settings.honest).rumors
    if runs >= ENOUGH_RUMORS or unsupported(rival, settings, False):
        return BAYES
    trials = Trials(settings, max(runs, _LEAST_TRIALS), 0, purpose="choosing the surest attack")

    def found_by(name: str) -> float:
        found = surest_precision(built_in_guesses(trials, name, confident=True))
        return found.value if found else 0.0

    return max((BAYES, rival), key=found_by)
