"""One scenario's speed, cost and leak, measured the same way whatever its protocol."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from adversary.attacks.catalog import STRONGEST, Chosen, attack_for, name_of
from adversary.attacks.contest import settled, warnings_about
from adversary.attacks.plugins import Spec
from adversary.attacks.simulated import Guesses
from adversary.audit import audit
from adversary.metrics import Estimate
from adversary.precision import guesses_in, settle_attack
from adversary.surest import surest_attack, surest_precision
from gossip_model.scenario import Scenario
from gossip_model.simulator.spreading import simulate_spread
from gossip_model.simulator.trials import Trials
from service_kit.errors import SettingError


@dataclass(frozen=True)
class Series:
    """Several rumors from one source. There are fewer trials, so as to cost as much as the single ones."""

    rumors: int
    runs: int
    attack: str
    precision: Estimate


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
    precision: Estimate
    surest_precision: Estimate | None
    """Among the 5% of guesses with the highest confidence: what an adversary gets by waiting for a sign."""
    surest_attack: str
    series: Series | None
    warnings: list[str]


@dataclass(frozen=True)
class Attacks:
    single: Chosen
    surest: Chosen
    series: Chosen | None
    """None where the attack that was asked for reads a single rumor."""

    @classmethod
    def of(cls, attack: Spec | None, scenario: Scenario) -> "Attacks":
        single = settle_attack(attack, scenario, 1)
        if attack in (None, STRONGEST):
            return cls(single, STRONGEST, STRONGEST)
        try:
            return cls(single, single, attack_for(single, scenario.settings, series=True))
        except SettingError:
            return cls(single, single, None)


def assess(
    scenario: Scenario, runs: int, spread_runs: int, rumors: int, seed: int, attacks: Attacks
) -> Assessment:
    spread = simulate_spread(scenario, spread_runs, seed=seed)
    leak = audit(scenario, runs, seed=seed)
    settings, trials = scenario.settings, Trials(scenario.settings, runs, seed)
    attack = settled(attacks.single, settings, settings.honest, 1)
    surest = surest_attack(settings) if attacks.surest == STRONGEST else attacks.surest
    confident = list(guesses_in(scenario, trials, surest, confident=True))
    single = confident if attack == surest else list(guesses_in(scenario, trials, attack))
    warnings, series = warnings_about(attacks.surest, settings, settings.honest, 1), None
    if attacks.series and rumors > 1:
        several = Trials(settings, math.ceil(runs / rumors), seed, rumors=rumors)
        chosen = settled(attacks.series, settings, settings.honest, rumors)
        precision = _precision(guesses_in(scenario, several, chosen))
        series = Series(rumors, several.runs, name_of(chosen), precision)
        warnings += warnings_about(attacks.series, settings, settings.honest, rumors)
    return Assessment(
        all_informed=spread.all_informed,
        time=spread.time.mean if spread.time else None,
        messages=spread.messages.mean + spread.requests.mean if spread.messages and spread.requests else None,
        delta_lower=leak.delta_lower,
        delta_estimate=leak.delta_estimate,
        delta_bound=leak.delta_bound,
        attack=name_of(attack),
        precision=_precision(single),
        surest_precision=surest_precision(confident),
        surest_attack=name_of(surest),
        series=series,
        warnings=list(dict.fromkeys([*leak.warnings, *warnings])),
    )


def _precision(batches: Iterable[Guesses]) -> Estimate:
    right = np.concatenate([batch.right for batch in batches])
    return Estimate.share(int(right.sum()), len(right))
