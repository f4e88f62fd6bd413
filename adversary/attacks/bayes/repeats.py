"""Keeps the rumors of one epoch from counting as independent evidence.

A pinned stem reaches the same spy from the same node each time. Its first sighting is evidence, and its
repeats are scored apart. What they do show is how short the stem is: a source whose own relay is curious is
heard with every rumor, and a node farther on only with those that got so far. `series` fits the weights.
"""

import numpy as np

from adversary.attacks.bayes.kernels.timing import REPEATED_SCORE, STEM_SCORE
from adversary.attacks.bayes.layout import stem_mark
from adversary.attacks.clock import earliest, rumor_of_each, shows_rumor
from gossip_model.clues import NONE, Excerpts, Floats, Ints
from gossip_model.settings import Settings


def group_rumors(settings: Settings, excerpts: Excerpts, sent: Floats) -> tuple[Ints, Ints, Floats]:
    """[trial, rumor]: the score to which it adds, its first sender, and the three kinds of points of that."""
    log, (trials, rumors) = excerpts.log, excerpts.ends.shape
    counts = shows_rumor(settings, log)
    times = sent[counts] if settings.has_clock else np.zeros(counts.sum())
    first = earliest(rumor_of_each(excerpts)[counts], times, trials * rumors)
    opener, mark = (np.append(log[field][counts], NONE)[first] for field in ("sender", "mark"))
    stems = np.flatnonzero((opener != NONE) & (mark == stem_mark(settings)))

    epoch_of = np.arange(rumors) * settings.epochs // rumors
    epochs = (np.arange(trials)[:, None] * settings.epochs + epoch_of).ravel()
    keys = epochs[stems] * settings.nodes + opener[stems]
    _, firsts, sightings = np.unique(keys, return_index=True, return_counts=True)
    score_of, points = np.zeros(trials * rumors, dtype=np.int64), np.zeros((trials * rumors, 3))
    score_of[stems] = REPEATED_SCORE
    score_of[stems[firsts]] = STEM_SCORE
    is_always = sightings == np.bincount(epochs)[epochs[stems[firsts]]]
    points[stems[firsts], np.where(is_always, 0, 1)] = 1
    points[:, 2] = 1 / rumors
    return score_of.reshape(trials, rumors), opener.reshape(trials, rumors), points.reshape(trials, rumors, 3)
