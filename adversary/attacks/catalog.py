"""The attacks by name: which one suits the settings, how sure it is, and how to run it on observations."""

import random
from collections.abc import Iterable, Sequence

import numpy as np

from adversary.attacks import plugins
from adversary.attacks.evidence import Guess, Observation, read_clues
from adversary.attacks.knowledge import Knowledge
from adversary.attacks.likelihood import LIKELIHOOD, posterior
from adversary.attacks.plugins import OwnAttack
from adversary.attacks.proximity import MAX_PROXIMITY_NODES, PROXIMITY, proximity_confidence
from adversary.attacks.ranks import MAP, VOTE
from adversary.attacks.rule import Evidence, Rule
from adversary.attacks.signs import INDEX_ZERO, SILENCE, STEM_SPY, marks_only_a_stem
from gossip_model.clues import Floats, Ints
from gossip_model.exact import exact_map_precision
from gossip_model.settings import Settings
from service_kit.errors import PluginError, SettingError
from service_kit.plugins import digest_of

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
Chosen = str | OwnAttack
"""A built-in attack's name, or a user's attack."""

_offered: dict[str, OwnAttack] = {}


def load_attack(spec: plugins.Spec) -> Chosen:
    """It may run a user's code, so it is never given part of a request."""
    return spec if isinstance(spec, str) and spec in RULES else plugins.load(spec, ATTACKS)


def offer_attacks(specs: Iterable[plugins.Spec]) -> list[str]:
    """Loads them, lets `find_attack` find them, and returns their names."""
    attacks = [load_attack(spec) for spec in specs]
    own = {attack for attack in attacks if isinstance(attack, OwnAttack)}
    if len({attack.name for attack in own}) < len(own):
        raise PluginError("attack", "two attacks have the same name; rename one")
    _offered.update({attack.name: attack for attack in own})
    return list(map(name_of, attacks))


def offered_attacks() -> dict[str, Rule | OwnAttack]:
    return {**RULES, **_offered}


def find_attack(name: str) -> Chosen:
    if name not in offered_attacks():
        raise SettingError(
            "attack",
            f"expected one of {', '.join(offered_attacks())}, got {name[:40]!r}; a cluster has only the "
            "plug-ins that were named when it started",
        )
    return _offered.get(name, name)


def name_of(attack: Chosen) -> str:
    return attack if isinstance(attack, str) else attack.name


def digest_of_attack(name: str) -> str | None:
    return digest_of(_offered[name].code) if name in _offered else None


def needs_times(name: str) -> bool:
    return name in _offered and "times" in _offered[name].needs


def choose_attack(name: str | None, settings: Settings, series: bool) -> str:
    """For a live rumor: `name` if it can be run here, or if it is None, the one that suits the settings."""
    return name_of(attack_for(None if name is None else find_attack(name), settings, series))


def attack_for(attack: Chosen | None, settings: Settings, series: bool) -> Chosen:
    if attack is None:
        return _default(settings, series)
    if problem := _unsupported(attack, settings, series):
        raise SettingError(
            "attack", f"{name_of(attack)} {problem}; {_default(settings, series)} suits this setting"
        )
    return attack


def _default(settings: Settings, series: bool) -> str:
    if settings.graph is not None:
        if settings.nodes <= MAX_PROXIMITY_NODES:
            return "proximity"
        return "vote" if series else "map"
    if series:
        return "likelihood"
    if settings.observer == "timing":
        return "index-zero"
    protocol = settings.protocol.kind
    if protocol.attack not in RULES or _unsupported(protocol.attack, settings, series):
        raise PluginError(
            "protocol", f"{protocol.name} names the attack {protocol.attack!r}, which does not fit it"
        )
    # The first sender is the best guess only for an observer who sees no more than curious nodes receive.
    return "likelihood" if protocol.attack == "map" and settings.observer != "curious" else protocol.attack


def _unsupported(attack: Chosen, settings: Settings, series: bool) -> str | None:
    needs = RULES[attack].needs if isinstance(attack, str) else attack.needs
    if "graph" in needs and settings.graph is None:
        return "needs a graph other than the complete one"
    match attack:
        case "map" if series:
            return "reads a single rumor"
        case "likelihood" if settings.graph is not None:
            return "needs the complete graph"
        case "proximity" if settings.nodes > MAX_PROXIMITY_NODES:
            return f"takes graphs of up to {MAX_PROXIMITY_NODES:,} nodes"
        case "silence" if settings.protocol.kind.always_awake:
            return f"does not apply to {settings.protocol.name}"
        case "stem" if not marks_only_a_stem(settings):
            return f"needs a protocol whose one mark is a stem, and {settings.protocol.name} is none"
        case "index-zero" if settings.observer != "timing":
            return "needs the timing observer"
    return None


def confidences(name: str, evidence: Evidence, guesses: Ints) -> Floats | None:
    """The chance that each guess is right, or None where no calibrated figure exists."""
    settings, suspects = evidence.settings, evidence.suspect_count
    if name == "index-zero" or suspects == 1:
        return np.ones(evidence.trials)
    if settings.graph is not None:
        return proximity_confidence(evidence, guesses) if name == "proximity" else None
    if settings.protocol.kind.outline.has_lasting_state and evidence.clues.table.shape[1] > 1:
        return None  # the posterior takes the rumors for independent
    s = settings.algorithm_1_s
    as_in_the_paper = not settings.network.sync and settings.observer == "curious"
    if name == "map" and s is not None and as_in_the_paper and suspects == settings.honest:
        precision = exact_map_precision(settings.nodes, settings.curious, s)
        if precision is not None:
            return np.where(evidence.clues.heard[:, 0, 0], precision, 1 / suspects)
    return posterior(evidence, guesses, RULES[name].limit(settings, suspects))


def run_attack(
    name: str, rumors: Sequence[Sequence[Observation]], knowledge: Knowledge, rng: random.Random
) -> Guess:
    """Guess the source that `rumors` share. Each is a list of observations in order of receipt, so far."""
    settings = knowledge.scenario().settings
    attack = attack_for(find_attack(name), settings, series=len(rumors) > 1)
    suspects = sorted(set(knowledge.suspects) - set(knowledge.curious))
    if not 1 <= len(suspects) <= settings.honest:
        raise SettingError(
            "suspects", f"expected 1 to {settings.honest:,} honest nodes, got {len(suspects):,}"
        )
    if isinstance(attack, OwnAttack):
        return attack.guess_each(lambda _: (rumors, knowledge), 1)[0]
    rule = RULES[attack]
    listed = set(range(knowledge.nodes)) - set(knowledge.curious) if rule.reads_all_honest else set(suspects)
    limit = rule.limit(settings, len(suspects))
    clues = read_clues(rumors or [[]], listed, limit)
    if not clues.heard.any():
        return Guess(None) if rule.abstains else Guess(rng.choice(suspects), 1 / len(suspects), drawn=True)
    evidence = Evidence(settings, clues, np.array([suspects]), np.random.default_rng(rng.getrandbits(64)))
    guesses = rule.guess(evidence)
    if guesses[0] < 0:
        return Guess(None)
    # The tables know silent and not silent, but not a window that is still open.
    undecided = any(0 < len(observations) <= limit.window for observations in rumors)
    confidence = None if undecided else confidences(name, evidence, guesses)
    return Guess(int(guesses[0]), None if confidence is None else float(confidence[0]))
