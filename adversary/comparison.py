"""One scenario's speed, cost and leak, measured the same way whatever its protocol."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from adversary.attacks.catalog import STRONGEST, Chosen, attack_for, either_of, name_of
from adversary.attacks.contest import settled, warnings_about
from adversary.attacks.guesses import Guesses
from adversary.attacks.plugins import Spec
from adversary.audit import audit
from adversary.metrics import Estimate, surest_attack, surest_precision
from adversary.precision import guesses_in, settle_attack, warnings_if_unwatched
from gossip_model.scenario import Scenario
from gossip_model.simulator.cost import Cost, measure_cost
from gossip_model.simulator.pooling import share_runs
from gossip_model.simulator.spreading import simulate_spread
from gossip_model.simulator.trials import Trials
from service_kit.errors import SettingError

_FELL_SHORT = "some rumors did not reach every node, and each time is a mean over those that got so far"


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
class Tradeoff:
    """Leak against delay and messages. It needs no audit, and no attack but the strongest."""

    attack: str
    precision: Estimate
    series: Series | None
    warnings: list[str]
    cost: Cost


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


@dataclass(frozen=True)
class _Found:
    """What one attack did on one draw of the network."""

    attack: str
    batches: list[Guesses]


@dataclass(frozen=True)
class _Attacked:
    single: _Found
    surest: _Found | None
    series: _Found | None
    warnings: list[str]


def assess(
    scenario: Scenario, runs: int, spread_runs: int, rumors: int, seed: int, attacks: Attacks
) -> Assessment:
    spread = simulate_spread(scenario, spread_runs, seed=seed)
    leak = audit(scenario, runs, seed=seed)
    draws = [_attack(*each, rumors, attacks, with_surest=True) for each in share_runs(scenario, runs, seed)]
    single, surest = [draw.single for draw in draws], [draw.surest for draw in draws if draw.surest]
    return Assessment(
        all_informed=spread.all_informed,
        time=spread.time.mean if spread.time else None,
        messages=spread.messages.mean + spread.requests.mean if spread.messages and spread.requests else None,
        delta_lower=leak.delta_lower,
        delta_estimate=leak.delta_estimate,
        delta_bound=leak.delta_bound,
        attack=_name(single),
        precision=_precision(single),
        surest_precision=surest_precision(*(each.batches for each in surest)),
        surest_attack=_name(surest),
        series=_series(draws, rumors),
        warnings=_warnings(leak.warnings, draws),
    )


def measure_tradeoff(
    scenario: Scenario, *, runs: int, spread_runs: int, rumors: int, attack: Spec | None, seed: int
) -> Tradeoff:
    attacks, cost = Attacks.of(attack, scenario), measure_cost(scenario, spread_runs, seed)
    draws = [_attack(*each, rumors, attacks, with_surest=False) for each in share_runs(scenario, runs, seed)]
    single = [draw.single for draw in draws]
    warnings = _warnings(warnings_if_unwatched(scenario.settings), draws)
    if cost.reached_all < 1:
        warnings.append(_FELL_SHORT)
    return Tradeoff(_name(single), _precision(single), _series(draws, rumors), warnings, cost)


def _attack(
    draw: Scenario, runs: int, seed: int, rumors: int, attacks: Attacks, with_surest: bool
) -> _Attacked:
    """All of one draw at a time, so that its attack is trained once."""
    settings, trials = draw.settings, Trials(draw.settings, runs, seed)

    def run(attack: Chosen, trials: Trials, confident: bool = False) -> _Found:
        return _Found(name_of(attack), list(guesses_in(draw, trials, attack, confident)))

    attack = settled(attacks.single, settings, settings.honest, 1)
    surest = series = None
    if with_surest:
        surest = run(surest_attack(settings) if attacks.surest == STRONGEST else attacks.surest, trials, True)
    single = surest if surest and surest.attack == name_of(attack) else run(attack, trials)
    warnings = warnings_about(attacks.surest, settings, settings.honest, 1)
    if attacks.series and rumors > 1:
        several = Trials(settings, math.ceil(runs / rumors), seed, rumors=rumors)
        series = run(settled(attacks.series, settings, settings.honest, rumors), several)
        warnings += warnings_about(attacks.series, settings, settings.honest, rumors)
    return _Attacked(single, surest, series, warnings)


def _series(draws: Sequence[_Attacked], rumors: int) -> Series | None:
    found = [draw.series for draw in draws if draw.series]
    runs = sum(len(batch.sources) for each in found for batch in each.batches)
    return Series(rumors, runs, _name(found), _precision(found)) if found else None


def _name(draws: Sequence[_Found]) -> str:
    return either_of(each.attack for each in draws)


def _precision(draws: Sequence[_Found]) -> Estimate:
    right = [np.concatenate([batch.right for batch in each.batches]) for each in draws]
    return Estimate.pooled([int(each.sum()) for each in right], list(map(len, right)))


def _warnings(first: Iterable[str], draws: Sequence[_Attacked]) -> list[str]:
    return list(dict.fromkeys([*first, *(text for draw in draws for text in draw.warnings)]))
