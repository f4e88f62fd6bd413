"""How sure the fixed rules are. `bayes` has a posterior of its own."""

import numpy as np

from adversary.attacks.catalog import RULES, map_is_optimal
from adversary.attacks.likelihood import posterior
from adversary.attacks.posterior import Posterior
from adversary.attacks.proximity import proximity_confidence
from adversary.attacks.rule import Evidence
from gossip_model.clues import Floats, Ints
from gossip_model.exact import exact_map_precision


def confidences(name: str, evidence: Evidence, guesses: Ints) -> Floats | None:
    """The chance that each guess is right, or None where no calibrated figure exists."""
    if name == "index-zero" or evidence.suspect_count == 1:
        return np.ones(evidence.trials)
    if name == "first-sent":
        return None
    if name == "proximity":
        return proximity_confidence(evidence, guesses)
    if (precision := _exact_precision(name, evidence)) is not None:
        return np.where(evidence.clues.heard[:, 0, 0], precision, 1 / evidence.suspect_count)
    found = posterior_of(name, evidence)
    return None if found is None else found.chance_of(guesses)


def posterior_of(name: str, evidence: Evidence) -> Posterior | None:
    """Given the clues that the rule reads, where its confidence comes from a posterior."""
    settings = evidence.settings
    # The posterior takes the rumors for independent.
    are_linked = settings.protocol.kind.outline.has_lasting_state and evidence.clues.table.shape[1] > 1
    is_known = name == "index-zero" or _exact_precision(name, evidence) is not None
    if settings.graph is not None or are_linked or is_known or name == "first-sent":
        return None
    return posterior(evidence, RULES[name].limit(settings, evidence.suspect_count))


def _exact_precision(name: str, evidence: Evidence) -> float | None:
    settings = evidence.settings
    if (
        name != "map"
        or not map_is_optimal(settings, series=False)
        or evidence.suspect_count < settings.honest
    ):
        return None
    return exact_map_precision(settings.nodes, settings.curious, settings.protocol.parameters["s"])
