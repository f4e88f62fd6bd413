"""The attack on a census: each honest node sent one rumor, so rumors and nodes are matched one to one.

A rumor's weights are the posterior of `bayes`. A line that the user has granted runs past the graph's links,
which are all that `bayes` follows. There the weights are counted in simulated rumors on that line.
"""

from collections.abc import Iterator

import numpy as np

from adversary.attacks.catalog import BAYES
from adversary.attacks.contest import warnings_about
from adversary.attacks.posterior import Posterior
from adversary.attacks.simulated import Guesses
from gossip_model.clues import MARKED, Clues, Floats, Ints, ReadLimit
from gossip_model.settings import Settings
from gossip_model.simulator.trials import Trials

MAX_MATCHED = 4096
"""Honest nodes. The weights are a dense matrix, and the solver takes cubic time."""
_FIRST_HEARD = ReadLimit(1)
_TRAINING_RUMORS_EACH = 200
_UNSEEN = 0.1
"""The count of what training never showed, so that it is unlikely and not impossible."""


def matched_guesses(trials: Trials) -> Iterator[Guesses]:
    """One batch for each census of `trials`."""
    honest = trials.honest.astype(np.int64)
    rng = np.random.default_rng([trials.seed, *b"matching"])
    censuses = _counted(trials) if _knows_the_line(trials.settings) else _learned(trials)
    for weights in censuses:
        yield Guesses(honest, honest[assign(weights, rng)])


def weaknesses_of_matching(settings: Settings) -> list[str]:
    if _knows_the_line(settings):
        return ["on a known line matching reads only a rumor's first sender, and the leak may be above this"]
    return warnings_about(BAYES, settings, settings.honest, 1)


def assign(weights: Floats, rng: np.random.Generator) -> Ints:
    """The likeliest assignment of a node to each rumor, given the [rumor, node] log-likelihoods."""
    from scipy.optimize import linear_sum_assignment

    # A census lists its rumors in the order of their sources, and the solver breaks ties by order.
    order = rng.permutation(len(weights))
    nodes = np.empty(len(weights), dtype=np.int64)
    nodes[order] = linear_sum_assignment(weights[order], maximize=True)[1]
    return nodes


def _knows_the_line(settings: Settings) -> bool:
    return settings.known_routes and settings.has_cycle


def _learned(trials: Trials) -> Iterator[Floats]:
    from adversary.attacks.bayes.series import weigh

    honest = len(trials.honest)

    def log_odds(posterior: Posterior, sources: Ints, _rng: np.random.Generator) -> Floats:
        scores, entries = np.zeros((len(sources), honest)), posterior.entries
        scores[entries.trial, np.searchsorted(trials.honest, entries.node)] = posterior.scores
        return scores

    parts: list[Floats] = []
    for part in weigh(trials, log_odds):
        parts.append(part)
        if sum(map(len, parts)) == honest:
            yield np.vstack(parts)
            parts = []


def _counted(trials: Trials) -> Iterator[Floats]:
    """How often each node's rumor was first heard from the same sender, and marked in the same way."""
    honest = len(trials.honest)

    def first_clue(clues: Clues) -> Ints:
        sender = np.searchsorted(trials.honest, clues.node[:, 0, 0])
        is_marked = clues.marks[:, 0, 0] & MARKED > 0
        return np.where(clues.heard[:, 0, 0], 2 * sender + is_marked, 2 * honest)

    training = Trials(trials.settings, _TRAINING_RUMORS_EACH * honest, 0, purpose="training matching")
    # Some nodes are drawn more often. That adds the same to every assignment, since each uses every node.
    counts = np.full((2 * honest + 1, honest), _UNSEEN)
    for batch in training.watch(_FIRST_HEARD):
        sources = np.searchsorted(trials.honest, batch.sources)
        np.add.at(counts, (first_clue(batch.clues), sources), 1)
    for batch in trials.watch(_FIRST_HEARD):
        yield np.log(counts[first_clue(batch.clues)])
