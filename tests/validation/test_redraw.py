"""A trace's score over all curious sets, against the real attack on each set and against its exact law."""

from itertools import combinations
from random import Random
from statistics import fmean

import numpy as np
import pytest

from adversary.attacks import Knowledge, Observation, run_attack
from orchestrator.validation.exact_laws import implied_guesses, informers
from orchestrator.validation.measures import redrawn_precision
from orchestrator.validation.ranges import precision_law
from tests.support.memory import events_of, spread
from tests.support.statistics import mean_agrees


@pytest.mark.parametrize("curious", [1, 3, 6])
@pytest.mark.parametrize("seed", range(4))
def test_the_score_is_the_map_attacks_share_of_all_curious_sets(curious, seed):
    run, hits = spread(7, 0.6, Random(seed)), []
    events = events_of(run)
    Random(seed).shuffle(events)
    for chosen in combinations(range(1, 7), curious):
        seen = [Observation(sender, receiver) for sender, receiver, _ in run.messages if receiver in chosen]
        honest = tuple(node for node in range(7) if node not in chosen)
        guess = run_attack("map", [seen], Knowledge(7, chosen, 0.6, honest), Random(0)).guess.node
        assert implied_guesses(events, chosen) == {guess}
        hits.append(guess == 0)
    assert redrawn_precision(informers(events, 0), 0, 7, curious) == pytest.approx(fmean(hits))


@pytest.mark.parametrize("s", [0, 0.3, 1])
def test_the_law_has_the_exact_mean_and_the_moments_of_sampled_scores(s):
    law, rng = precision_law(12, 2, s), Random(1)
    nearest_zero = np.argsort(abs(law.tilts))[:2]
    slope = np.diff(law.log_moments[nearest_zero]) / np.diff(law.tilts[nearest_zero])
    assert slope == pytest.approx(law.mean, rel=1e-4)
    scores = [redrawn_precision(informers(events_of(spread(12, s, rng)), 0), 0, 12, 2) for _ in range(1500)]
    for wanted in (-2, 1):
        index = np.argmin(abs(law.tilts * law.mean - wanted))
        moments = np.exp(law.tilts[index] * np.array(scores)).tolist()
        assert mean_agrees(moments, float(np.exp(law.log_moments[index])), 4)
