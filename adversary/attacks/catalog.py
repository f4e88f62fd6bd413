"""The attacks by name: which one suits a scenario, how sure it is, and how to run it on observations."""

import random
from collections.abc import Sequence

import numpy as np

from adversary.attacks.evidence import Guess, Knowledge, Observation, read_clues
from adversary.attacks.likelihood import LIKELIHOOD, posterior
from adversary.attacks.proximity import MAX_PROXIMITY_NODES, PROXIMITY, proximity_confidence
from adversary.attacks.ranks import MAP, VOTE
from adversary.attacks.rule import Evidence, Rule
from adversary.attacks.signs import INDEX_ZERO, SILENCE, STEM_SPY
from gossip_model.checks import check_choice
from gossip_model.clues import Floats, Ints
from gossip_model.exact import exact_map_precision
from gossip_model.scenario import Scenario
from service_kit.errors import SettingError

RULES: dict[str, Rule] = {
    "map": MAP,
    "vote": VOTE,
    "likelihood": LIKELIHOOD,
    "silence": SILENCE,
    "stem": STEM_SPY,
    "index-zero": INDEX_ZERO,
    "proximity": PROXIMITY,
}
ATTACKS = tuple(RULES)


def choose_attack(name: str | None, knowledge: Knowledge, series: bool) -> str:
    """`name` if it can be run here, or the attack that exploits this setting if `name` is None."""
    return attack_for(name, knowledge.scenario(), series)


def attack_for(name: str | None, scenario: Scenario, series: bool) -> str:
    if name is None:
        return _default(scenario, series)
    check_choice("attack", name, ATTACKS)
    if problem := _unsupported(name, scenario, series):
        raise SettingError("attack", f"{name} {problem}; {_default(scenario, series)} suits this setting")
    return name


def _default(scenario: Scenario, series: bool) -> str:
    if scenario.graph is not None:
        if scenario.nodes <= MAX_PROXIMITY_NODES:
            return "proximity"
        return "vote" if series else "map"
    if series:
        return "likelihood"
    if scenario.observer == "timing":
        return "index-zero"
    if scenario.protocol == "muting" and scenario.observer == "curious":
        return "map"
    return {"delayed-start": "silence", "dandelion": "stem"}.get(scenario.protocol, "likelihood")


def _unsupported(name: str, scenario: Scenario, series: bool) -> str | None:
    match name:
        case "map" if series:
            return "reads a single rumor"
        case "likelihood" if scenario.graph is not None:
            return "needs the complete graph"
        case "proximity" if scenario.graph is None:
            return "needs a graph other than the complete one"
        case "proximity" if scenario.nodes > MAX_PROXIMITY_NODES:
            return f"takes graphs of up to {MAX_PROXIMITY_NODES:,} nodes"
        case "silence" if scenario.pulls:
            return f"does not apply to {scenario.protocol}"
        case "stem" if scenario.protocol != "dandelion":
            return "needs the dandelion protocol"
        case "index-zero" if scenario.observer != "timing":
            return "needs the timing observer"
    return None


def confidences(name: str, evidence: Evidence, guesses: Ints) -> Floats | None:
    """The chance that each guess is right, or None where no calibrated figure exists."""
    scenario, suspects = evidence.scenario, evidence.suspect_count
    if name == "index-zero" or suspects == 1:
        return np.ones(evidence.trials)
    if scenario.graph is not None:
        return proximity_confidence(evidence, guesses) if name == "proximity" else None
    as_in_the_paper = scenario.is_algorithm_1 and not scenario.sync and scenario.observer == "curious"
    if name == "map" and as_in_the_paper and suspects == scenario.honest:
        precision = exact_map_precision(scenario.nodes, scenario.curious, scenario.s)
        if precision is not None:
            return np.where(evidence.clues.heard[:, 0, 0], precision, 1 / suspects)
    return posterior(evidence, guesses, RULES[name].limit(scenario, suspects))


def run_attack(
    name: str, rumors: Sequence[Sequence[Observation]], knowledge: Knowledge, rng: random.Random
) -> Guess:
    """Guess the source that `rumors` share. Each is a list of observations in order of receipt, so far."""
    scenario = knowledge.scenario()
    rule = RULES[attack_for(name, scenario, series=len(rumors) > 1)]
    suspects = sorted(set(knowledge.suspects) - set(knowledge.curious))
    if not 1 <= len(suspects) <= scenario.honest:
        raise SettingError(
            "suspects", f"expected 1 to {scenario.honest:,} honest nodes, got {len(suspects):,}"
        )
    listed = set(range(knowledge.nodes)) - set(knowledge.curious) if rule.reads_all_honest else set(suspects)
    limit = rule.limit(scenario, len(suspects))
    clues = read_clues(rumors or [[]], listed, limit)
    if not clues.heard.any():
        return Guess(None) if rule.abstains else Guess(rng.choice(suspects), 1 / len(suspects), drawn=True)
    evidence = Evidence(scenario, clues, np.array([suspects]), np.random.default_rng(rng.getrandbits(64)))
    guesses = rule.guess(evidence)
    if guesses[0] < 0:
        return Guess(None)
    # The tables know silent and not silent, but not a window that is still open.
    undecided = any(0 < len(observations) <= limit.window for observations in rumors)
    confidence = None if undecided else confidences(name, evidence, guesses)
    return Guess(int(guesses[0]), None if confidence is None else float(confidence[0]))
