"""The attacks by name, and the settings that each one fits."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from adversary.attacks import plugins
from adversary.attacks.likelihood import LIKELIHOOD
from adversary.attacks.plugins import OwnAttack
from adversary.attacks.proximity import MAX_PROXIMITY_NODES, PROXIMITY
from adversary.attacks.rules import FIRST_SENT, INDEX_ZERO, MAP, SILENCE, STEM_SPY, VOTE, Rule
from gossip_model.bounds import IMMATERIAL
from gossip_model.observers import Observer, names_with
from gossip_model.settings import Settings, SimulatedFaults, Stop
from service_kit.errors import PluginError, SettingError
from service_kit.plugins import digest_of


class Description(NamedTuple):
    about: str
    needs: tuple[str, ...] = ("order",)


LOWER_BOUND = "A measured leak is a lower bound: a better attack, or one that sees more, may find more."
BAYES, STRONGEST = "bayes", "strongest"
LEARNED = {
    STRONGEST: Description(
        "Whichever attack is right most often in separate simulated trials of the setting."
    ),
    BAYES: Description(
        "The likeliest suspect, by simulated rumors of the setting and by inference from the whole log."
    ),
}
RULES: dict[str, Rule] = {
    "map": MAP,
    "vote": VOTE,
    "likelihood": LIKELIHOOD,
    "silence": SILENCE,
    "stem": STEM_SPY,
    "index-zero": INDEX_ZERO,
    "proximity": PROXIMITY,
    "first-sent": FIRST_SENT,
}
ATTACKS = (*RULES, *LEARNED)
MATCHING = "matching"
"""It judges the rumors of all honest nodes together, so it is none of the attacks on one source."""
Chosen = str | OwnAttack
"""A built-in attack's name, or a user's attack."""

_offered: dict[str, OwnAttack] = {}


def load_attack(spec: plugins.Spec | OwnAttack) -> Chosen:
    """It may run a user's code, so it is never given part of a request."""
    built_in = (*ATTACKS, MATCHING)
    return spec if isinstance(spec, str) and spec in built_in else plugins.load(spec, built_in)


def _refuse_matching(attack: Chosen | None) -> None:
    if attack == MATCHING:
        raise SettingError(
            "attack", "matching needs a rumor from every honest node, which only `simulate attack` sends"
        )


def offer_attacks(specs: Iterable[plugins.Spec]) -> list[str]:
    """Loads them, lets `find_attack` find them, and returns their names."""
    attacks = [load_attack(spec) for spec in specs]
    for attack in attacks:
        _refuse_matching(attack)
    own = {attack for attack in attacks if isinstance(attack, OwnAttack)}
    if len({attack.name for attack in own}) < len(own):
        raise PluginError("attack", "two attacks have the same name; rename one")
    _offered.update({attack.name: attack for attack in own})
    return list(map(name_of, attacks))


def offered_attacks() -> dict[str, Rule | Description | OwnAttack]:
    return {**RULES, **LEARNED, **_offered}


def find_attack(name: str) -> Chosen:
    _refuse_matching(name)
    if name not in offered_attacks():
        raise SettingError(
            "attack",
            f"expected one of {', '.join(offered_attacks())}, got {name[:40]!r}; a cluster has only the "
            "plug-ins that were named when it started",
        )
    return _offered.get(name, name)


def name_of(attack: Chosen) -> str:
    return attack if isinstance(attack, str) else attack.name


def either_of(names: Iterable[str]) -> str:
    """One name for the attacks that were chosen in several settings."""
    return " or ".join(sorted(set(names)))


def digest_of_attack(name: str) -> str | None:
    return digest_of(_offered[name].code) if name in _offered else None


def needs_times(name: str) -> bool:
    """Whether it cannot do without them. `gets_times` says who is given them."""
    attack = offered_attacks().get(name)
    return attack is not None and "times" in attack.needs


def gets_times(name: str, observer: Observer) -> bool:
    """With a clock, all but the rules that read the order. With none, a user's attack that asks for them."""
    return needs_times(name) or (observer.has_clock and name not in RULES)


def choose_attack(name: str | None, settings: Settings, series: bool) -> str:
    """For a live rumor: `name` if it can be run here, or if it is None, the default."""
    # The collector is not told of faults and budgets.
    known = replace(settings, faults=SimulatedFaults(), stop=Stop())
    return name_of(attack_for(None if name is None else find_attack(name), known, series))


def attack_for(attack: Chosen | None, settings: Settings, series: bool) -> Chosen:
    """The default is `map` where that is proven optimal, and otherwise left for `contest` to settle."""
    _refuse_matching(attack)
    if attack is None or attack == STRONGEST:
        _check_protocols_attack(settings)
        return "map" if map_is_optimal(settings, series) else STRONGEST
    if problem := unsupported(attack, settings, series):
        raise SettingError("attack", f"{name_of(attack)} {problem}; the default suits every setting")
    return attack


def map_is_optimal(settings: Settings, series: bool) -> bool:
    """The conditions of the paper's theorem on the first suspect heard."""
    return settings.algorithm_1_s is not None and not settings.beyond(IMMATERIAL) and not series


def _check_protocols_attack(settings: Settings) -> None:
    protocol = settings.protocol.kind
    if protocol.attack not in ATTACKS:
        raise PluginError(
            "protocol", f"{protocol.name} names the attack {protocol.attack!r}, which is unknown"
        )


def unsupported(attack: Chosen, settings: Settings, series: bool) -> str | None:
    needs = offered_attacks()[attack].needs if isinstance(attack, str) else attack.needs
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
        case "stem" if settings.protocol.kind.outline.stem_mark is None:
            return f"needs a protocol with a stem, and {settings.protocol.name} has none"
        case "stem" if not settings.observer.sees_mark(settings.protocol.kind.outline.stem_mark):
            return "needs the marks of the messages"
        case "index-zero" if not settings.observer.sees_index:
            return f"needs the {' or '.join(names_with('sees_index'))} observer"
        case "first-sent" if not settings.has_clock:
            return f"needs an observer with a clock: {' or '.join(names_with('has_clock'))}"
    return None
