"""An attack on lists of observations, as the collector or a user's file has them."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adversary.attacks.catalog import BAYES, RULES, STRONGEST, Chosen, attack_for, find_attack, name_of
from adversary.attacks.clock import empty_marks
from adversary.attacks.contest import settled, warnings_about
from adversary.attacks.guesses import confidences, posterior_of
from adversary.attacks.plugins import OwnAttack, Rumors
from adversary.attacks.rules import Evidence
from adversary.knowledge import Knowledge
from adversary.observations import Guess, Observation, read_clues, read_logs, shortened
from gossip_model.clues import Excerpts, ReadLimit
from gossip_model.settings import Settings
from service_kit.errors import SettingError

LEADING = 5

Leading = list[tuple[int, float]]
"""Suspects with their chances, the likeliest first."""


@dataclass(frozen=True)
class AttackResult:
    attack: str
    """The one that was run, where the strongest was asked for."""
    guess: Guess
    leading: Leading
    warnings: list[str]


def run_attack(name: str, rumors: Rumors, knowledge: Knowledge, rng: random.Random) -> AttackResult:
    """Guess the source that `rumors` share. Each is a list of observations in order of receipt, so far."""
    rumors = rumors or [[]]
    attacker = Attacker(find_attack(name), knowledge, knowledge.scenario().settings, len(rumors))
    guess, leading = attacker.judge(rumors, rng)
    is_learned = attacker.asked in (STRONGEST, BAYES)
    return AttackResult(name_of(attacker.attack), guess, leading, attacker.warnings() if is_learned else [])


class Attacker:
    """An attack that is chosen and trained once, and then judges any number of trials.

    Unless it is `confident`, a rule states no confidence, and so needs no model of the protocol.
    """

    def __init__(
        self, attack: Chosen, knowledge: Knowledge, settings: Settings, rumors: int, confident: bool = True
    ) -> None:
        self._knowledge, self._settings, self._confident = knowledge, settings.as_known(), confident
        self.asked = attack_for(attack, self._settings, series=rumors > 1)
        self._suspects = suspects = sorted(set(knowledge.suspects) - set(knowledge.curious))
        if not 1 <= len(suspects) <= settings.honest:
            raise SettingError(
                "suspects", f"expected 1 to {settings.honest:,} honest nodes, got {len(suspects):,}"
            )
        self._case = (self._settings, len(suspects), rumors)
        self.attack = settled(self.asked, *self._case)
        self._row, self._listed = np.array([suspects]), set(suspects)
        if isinstance(self.attack, str) and self.attack in RULES and RULES[self.attack].reads_all_honest:
            self._listed = set(range(knowledge.nodes)) - set(knowledge.curious)

    def warnings(self) -> list[str]:
        return warnings_about(self.asked, *self._case)

    def judge(self, rumors: Rumors, rng: random.Random) -> tuple[Guess, Leading]:
        leading = Leading()
        if isinstance(self.attack, OwnAttack):
            guess = self.attack.guess_each(lambda _: (list(map(list, rumors)), self._knowledge), 1)[0]
        elif self.attack == BAYES:
            guess, leading = self._by_bayes(rumors, rng)
        else:
            guess, leading = self._by_rule(self.attack, rumors, rng)
        if not leading and guess.node is not None and guess.confidence is not None and not guess.drawn:
            leading = [(guess.node, guess.confidence)]
        return guess, leading

    def _blind(self, rng: random.Random) -> Guess:
        chance = 1 / len(self._suspects) if self._confident else None
        return Guess(rng.choice(self._suspects), chance, drawn=True)

    def _by_rule(self, name: str, rumors: Rumors, rng: random.Random) -> tuple[Guess, Leading]:
        rule, settings, suspects = RULES[name], self._settings, self._suspects
        limit = rule.limit(settings, len(suspects))
        clues = read_clues(rumors, self._listed, limit, settings.protocol.kind.outline.mark_names)
        if not clues.heard.any():
            return Guess(None) if rule.abstains else self._blind(rng), []
        excerpts = None
        if "times" in rule.needs:
            _check_times(name, rumors)
            nodes = {node: node for node in _ids(rumors, self._knowledge, suspects)}
            excerpts = _read(rumors, settings, nodes, self._listed, limit)
        evidence = Evidence(settings, clues, self._row, np.random.default_rng(rng.getrandbits(64)), excerpts)
        guesses = rule.guess(evidence)
        if guesses[0] < 0:
            return Guess(None), []
        # The tables know silent and not silent, but not a window that is still open.
        if not self._confident or any(0 < len(observations) <= limit.window for observations in rumors):
            return Guess(int(guesses[0])), []
        confidence, posterior = confidences(name, evidence, guesses), posterior_of(name, evidence)
        guess = Guess(int(guesses[0]), None if confidence is None else float(confidence[0]))
        return guess, posterior.leading(LEADING) if posterior else []

    def _by_bayes(self, rumors: Rumors, rng: random.Random) -> tuple[Guess, Leading]:
        from adversary.attacks.bayes.effort import graph_of, is_traced
        from adversary.attacks.bayes.posterior import posteriors, prepare

        knowledge, settings, suspects = self._knowledge, self._settings, self._suspects
        if not any(rumors):
            return self._blind(rng), []
        if settings.has_clock:
            _check_times(BAYES, rumors)
        ids = _ids(rumors, knowledge, suspects)
        if is_traced(settings) and _tells_nodes_apart(settings):
            ids = _own_places(knowledge)
        place = {node: at for at, node in enumerate(ids)}
        bayes = prepare(*self._case)
        listed = set(ids) - set(knowledge.curious) if graph_of(settings) else self._listed
        excerpts = _read(
            rumors, settings, place, listed, None if bayes.passes_messages else bayes.scorer.plan.limit
        )
        draws = np.random.default_rng(rng.getrandbits(64))
        ((_, posterior),) = posteriors(
            settings, excerpts, np.array([sorted(place[node] for node in suspects)]), draws
        )
        named = posterior.guesses(draws)
        leading = [(ids[at], chance) for at, chance in posterior.leading(LEADING)]
        return Guess(ids[named[0]], float(posterior.chance_of(named)[0])), leading


def _read(
    rumors: Rumors, settings: Settings, place: dict[int, int], listed: set[int], limit: ReadLimit | None
) -> Excerpts:
    whole = read_logs(rumors, settings.protocol.kind.outline.mark_names, place)
    is_listed = np.isin(np.arange(max(place.values()) + 1), [place[node] for node in listed if node in place])
    return whole if limit is None else shortened(whole, is_listed, limit, empty_marks(settings))


def _check_times(name: str, rumors: Rumors) -> None:
    if any(seen.time is None or not math.isfinite(seen.time) for rumor in rumors for seen in rumor):
        raise SettingError("attack", f"{name} reads the observer's clock, and an observation has no time")


def _tells_nodes_apart(settings: Settings) -> bool:
    """On the complete graph nodes can change places, unless their ids draw latencies or routes."""
    latency = settings.network.latency
    return settings.graph is None and (settings.known_routes or bool(latency and latency.is_drawn))


def _own_places(knowledge: Knowledge) -> Sequence[int]:
    if sorted(knowledge.curious) != list(range(len(knowledge.curious))):
        why = "latencies and granted routes are drawn by id"
        raise SettingError("curious", f"on the complete graph they must be nodes 0 to f-1 here: {why}")
    return range(knowledge.nodes)


def _ids(rumors: Sequence[Sequence[Observation]], knowledge: Knowledge, suspects: list[int]) -> Sequence[int]:
    """The node in each of the simulator's places. On the complete graph, the curious ones come first."""
    if knowledge.graph is not None:
        return range(knowledge.nodes)
    seen = (node for rumor in rumors for each in rumor for node in (each.sender, each.receiver))
    return list(dict.fromkeys([*knowledge.curious, *suspects, *seen]))[: knowledge.nodes]
