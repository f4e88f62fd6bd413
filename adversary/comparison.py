"""One scenario's speed, cost and leak, measured the same way whatever its protocol."""

import math
from dataclasses import dataclass

import numpy as np

from adversary.attacks.catalog import Chosen, name_of
from adversary.attacks.plugins import Spec
from adversary.audit import audit
from adversary.precision import guesses_in, settle_attack
from gossip_model.intervals import clopper_pearson
from gossip_model.scenario import Scenario
from gossip_model.simulator.spreading import simulate_spread
from gossip_model.simulator.trials import Trials

SUREST_SHARE = 0.05


@dataclass(frozen=True)
class Share:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Assessment:
    all_informed: float
    time: float | None
    """This and `messages` are means over the runs that informed everyone."""
    messages: float | None
    """Requests included, since under pull they are most of the traffic."""
    delta_lower: float
    delta_estimate: float
    delta_bound: float | None
    attack: str
    """By default, the strongest of those that always answer."""
    precision: Share
    surest_precision: Share | None
    """Among the 5% of guesses with the highest confidence: what an adversary gets by waiting for a sign."""


def attack_to_compare(attack: Spec | None, scenario: Scenario) -> Chosen:
    return settle_attack(attack or (None if scenario.graph else "likelihood"), scenario, rumors=1)


def assess(scenario: Scenario, runs: int, spread_runs: int, seed: int, attack: Chosen) -> Assessment:
    spread = simulate_spread(scenario, spread_runs, seed=seed)
    leak = audit(scenario, runs, seed=seed)
    batches = list(guesses_in(scenario, Trials(scenario.settings, runs, seed), attack, confident=True))
    right = np.concatenate([batch.guesses == batch.sources for batch in batches])
    confidences = [batch.confidences for batch in batches if batch.confidences is not None]
    surest = None
    if len(confidences) == len(batches):
        chosen = np.argsort(-np.concatenate(confidences), kind="stable")[: math.ceil(SUREST_SHARE * runs)]
        surest = _share(int(right[chosen].sum()), len(chosen))
    return Assessment(
        all_informed=spread.all_informed,
        time=spread.time.mean if spread.time else None,
        messages=spread.messages.mean + spread.requests.mean if spread.messages and spread.requests else None,
        delta_lower=leak.delta_lower,
        delta_estimate=leak.delta_estimate,
        delta_bound=leak.delta_bound,
        attack=name_of(attack),
        precision=_share(int(right.sum()), runs),
        surest_precision=surest,
    )


def _share(hits: int, trials: int) -> Share:
    return Share(hits / trials, *clopper_pearson(hits, trials))
