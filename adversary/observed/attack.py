"""The attack on each rumor of a table, and its score.

Each rumor is judged alone and by the collector's own code. As there, its name draws the ties. So the order of
the rumors changes nothing, and an export gives the guesses that the collector gave.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from random import Random
from typing import Any

import numpy as np

from adversary.attacks.catalog import MATCHING, STRONGEST, Chosen, either_of, load_attack, name_of
from adversary.attacks.on_observations import Attacker
from adversary.attacks.plugins import OwnAttack, Spec
from adversary.knowledge import Knowledge
from adversary.observations import Guess
from adversary.observed import fit
from adversary.observed.columns import Source
from adversary.observed.logs import Log, logs_of
from adversary.observed.network import Located, find_nodes, locate, names_in
from adversary.observed.tables import Observed, read_observations, read_truth
from adversary.observed.truth import sources_in, warnings_about_truth
from gossip_model.checks import plain_arguments
from gossip_model.declared import IN_A_SCENARIO, NOT_OF_A_TABLE, not_at_default
from gossip_model.intervals import clopper_pearson
from gossip_model.scenario import Scenario, check_scenario
from gossip_model.settings import Settings
from gossip_model.simulator.batches import counting
from gossip_model.unused import in_words, unused_in, use_of
from node.protocols.kit.settings import SHORTHANDS
from service_kit.errors import SettingError

MISFIT = "the observations do not fit"
_NAME_A_PROTOCOL = ("protocol", "network", "s")
_NEED_NO_PROTOCOL = ("map", "vote", "first-sent")
_OF_THE_SPREADING = (
    *("parameters", "sync", "stop", "budget", "loss", "retries", "crash", "crash_at", "self_sends"),
    *("rate", "swallow", "jitter", "spies_graft", *SHORTHANDS),
)


@dataclass(frozen=True, slots=True)
class RumorGuess:
    rumor: str
    guess: str | None
    """None if the attack abstains."""
    confidence: float | None
    """The chance that the guess is right. None where that cannot be calibrated, as with no protocol."""
    drawn: bool
    """No suspect was heard, so the guess is a uniform draw."""
    source: str | None = None
    correct: bool | None = None
    """None unless the rumor is scored."""


@dataclass(frozen=True, kw_only=True)
class ObservedLeak:
    attack: str
    protocol: str | None
    nodes: int
    curious: tuple[str, ...]
    suspects: int
    rows: int
    """Those that the attack was given. The table's other rows repeated one of them."""
    has_marks: bool
    jitter: float | None
    """The seconds by which the attack took a message to be late, at most. None where it reads no times."""
    rumors: int
    confidence: float | None
    """The mean of the guesses that are scored, or with no truth of all."""
    scored: int | None = None
    hits: int | None = None
    precision: float | None = None
    low: float | None = None
    high: float | None = None
    """These five need a truth. The interval is Clopper-Pearson's at 95%, for independent rumors."""
    warnings: tuple[str, ...]
    guesses: tuple[RumorGuess, ...] = field(repr=False)
    """In the order in which the rumors were first observed."""


@plain_arguments
def attack_observations(
    observations: Source,
    scenario: Scenario | None = None,
    *,
    truth: "Source | None" = None,
    attack: Spec | None = None,
    suspects: Iterable[str | int] | None = None,
    **settings: Any,
) -> ObservedLeak:
    """Guess the source of each rumor in a file or a DataFrame with the columns time, receiver, sender, rumor.

    The network is a `scenario`, or `settings` such as `graph` and `protocol`, or both. Its curious nodes are
    the receivers. With no protocol the default attack is `map`, and otherwise the strongest for the network.
    A `truth` has the columns rumor and source, and serves only to score. `suspects` lists names.
    """
    given = _arguments(scenario, settings)
    has_protocol = any(name in given for name in _NAME_A_PROTOCOL)
    asked = _asked(attack, has_protocol)
    if isinstance(suspects, int):
        raise SettingError("suspects", "expected a list of names: to draw a count of them takes the source")
    listed = None if suspects is None else names_in(suspects, "suspects")
    known = None if truth is None else read_truth(truth)
    table = read_observations(observations)
    network = locate(table, given, listed or ())
    rumors, curious = table.columns["rumor"].names, set(network.scenario.curious_nodes)
    sources = {} if known is None else sources_in(known, rumors, network)
    judge = _Judge(table, network, asked, _suspects(network, listed), given, has_protocol)

    def guessed(rumor: str, at: int | None) -> RumorGuess:
        guess, source = judge.guess(rumor, at), sources.get(rumor)
        name = None if guess.node is None else network.name_of(guess.node)
        is_scored = name is not None and source is not None and source.node not in curious
        correct = guess.node == source.node if source and is_scored else None
        return RumorGuess(rumor, name, guess.confidence, guess.drawn, source and source.name, correct)

    cases: dict[str, int | None] = {rumors[at]: at for at in _by_first_time(table)}
    cases |= {rumor: None for rumor in sources if rumor not in cases}
    guesses = tuple(guessed(*case) for case in counting(cases.items(), len(cases), "attacking rumors"))
    scored = [guess for guess in guesses if known is None or guess.correct is not None]
    stated = [guess.confidence for guess in scored if guess.confidence is not None]
    confidence = float(np.mean(stated)) if stated and len(stated) == len(scored) else None
    warnings = [*_unused(network.scenario, given, asked, has_protocol), *network.warnings, *judge.warnings()]
    leak = ObservedLeak(
        attack=either_of(name_of(each.attack) for each in judge.attackers.values()),
        protocol=network.scenario.settings.protocol.name if has_protocol else None,
        nodes=network.scenario.nodes,
        curious=tuple(map(network.name_of, sorted(curious))),
        suspects=len(judge.suspects),
        rows=len(judge.logs.rows),
        has_marks="mark" in table.columns and not judge.logs.warnings,
        jitter=judge.jitter if has_protocol and network.scenario.settings.has_clock else None,
        rumors=len(guesses),
        confidence=confidence,
        warnings=tuple(warnings),
        guesses=guesses,
    )
    if known is None:
        return leak
    hits, count = sum(bool(guess.correct) for guess in scored), len(scored)
    warnings += warnings_about_truth(sources, rumors, curious, judge.suspects)
    warnings += [] if confidence is None else fit.of_confidence(confidence, hits, count)
    (low, high), precision = clopper_pearson(hits, count), hits / count if count else None
    return replace(
        leak, scored=count, hits=hits, precision=precision, low=low, high=high, warnings=tuple(warnings)
    )


class _Judge:
    """The attack on one table. It is trained for each jitter that the table's rumors have."""

    def __init__(
        self,
        table: Observed,
        network: Located,
        asked: Chosen,
        suspects: list[int],
        given: Mapping[str, Any],
        has_protocol: bool,
    ) -> None:
        scenario, self.suspects = network.scenario, suspects
        self._table, self._network, self._has_protocol = table, network, has_protocol
        self._knowledge, self.logs = Knowledge.of(scenario, suspects), logs_of(table, network, has_protocol)
        needs = asked.needs if isinstance(asked, OwnAttack) else ()
        self._is_timed = scenario.settings.has_clock or "times" in needs
        if self._is_timed and table.times is None:
            raise SettingError("attack", f"{name_of(asked)} needs times, and these rumors have none")
        jitters = table.jitters() if has_protocol else None
        if jitters is None:
            is_open = (
                has_protocol and scenario.settings.has_clock and "jitter" not in given and not scenario.sync
            )
            jitters = np.full(
                len(self.logs.starts) - 1, fit.jitter_in(self.logs, self._true(0.0)) if is_open else 0.0
            )
        self._jitters = np.maximum(jitters, scenario.jitter)
        self.jitter = float(self._jitters.max())
        self.attackers = {
            jitter: Attacker(asked, *self._known(jitter), rumors=1, confident=has_protocol)
            for jitter in np.unique(self._jitters).tolist()
        }

    def _known(self, jitter: float) -> tuple[Knowledge, Settings]:
        knowledge = replace(self._knowledge, jitter=jitter)
        settings = knowledge.scenario().settings.as_known()
        return knowledge, replace(settings, observer=replace(settings.observer, marks=self.logs.shown))

    def _true(self, jitter: float) -> Settings:
        """For checking the fit. Guessed links would differ from the true ones by design."""
        settings = self._network.scenario.settings
        observer = replace(settings.observer, marks=self.logs.shown)
        return replace(settings, observer=observer, faults=replace(settings.faults, jitter=jitter))

    def guess(self, rumor: str, at: int | None) -> Guess:
        """`at` is None for a rumor that was not observed."""
        attacker = self.attackers[self.jitter if at is None else float(self._jitters[at])]
        return attacker.judge([[] if at is None else Log(self.logs, at, self._is_timed)], Random(rumor))[0]

    def warnings(self) -> list[str]:
        misfits = fit.of_links(self._table, self.logs, self._network)
        settings = self._true(self.jitter)
        coarse = fit.of_clock(self.logs, self._true(0.0), self._has_protocol)
        if not self._has_protocol:
            return [*(f"{MISFIT} the graph: {text}" for text in misfits), *coarse]
        misfits += self.logs.warnings + fit.of_spreading(self.logs, settings)
        cost = "the confidence means little, and the leak may be larger"
        found = [f"{MISFIT} {settings.protocol.name} on this network, so {cost}: {'; '.join(misfits)}"]
        weak = (text for attacker in self.attackers.values() for text in attacker.warnings())
        return [*found * bool(misfits), *coarse, *self._network.doubts, *dict.fromkeys(weak)]


def _arguments(scenario: Scenario | None, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a Scenario that the user has chosen."""
    for name in settings.keys() - set(IN_A_SCENARIO):
        raise SettingError(name, f"is no setting of a Scenario, which has {', '.join(IN_A_SCENARIO)}")
    given: dict[str, Any] = {}
    if scenario is not None:
        check_scenario(scenario)
        given = scenario.chosen | {"protocol": scenario.protocol_on(scenario.network)}
    given = {name: value for name, value in (given | dict(settings)).items() if value is not None}
    for name in not_at_default(given, given.keys() & set(NOT_OF_A_TABLE)):
        raise SettingError(name, "does not apply to observations from a table")
    return given


def _asked(attack: Spec | None, has_protocol: bool) -> Chosen:
    if attack is None:
        return STRONGEST if has_protocol else "map"
    asked = load_attack(attack)
    if not has_protocol and isinstance(asked, str) and asked not in (*_NEED_NO_PROTOCOL, MATCHING):
        raise SettingError("attack", f"{asked} needs a model of the spreading: name the --protocol")
    return asked


def _suspects(network: Located, listed: list[str] | None) -> list[int]:
    honest = np.flatnonzero(~network.scenario.settings.curious_mask()).tolist()
    suspects = honest if listed is None else sorted(set(find_nodes(network.nodes, listed, "suspects")))
    for node in set(suspects).difference(honest):
        raise SettingError(
            "suspects", f"expected honest nodes, and {network.name_of(node)[:40]!r} is curious"
        )
    return suspects


def _by_first_time(table: Observed) -> list[int]:
    """An export's times begin anew with each rumor, so there the order is that of the file."""
    names, codes = table.columns["rumor"]
    if table.times is None or table.ranks is not None:
        return list(range(len(names)))
    firsts = np.full(len(names), np.inf)
    np.minimum.at(firsts, codes, table.times)
    return list(np.argsort(firsts, kind="stable").tolist())


def _unused(scenario: Scenario, given: Mapping[str, Any], asked: Chosen, has_protocol: bool) -> list[str]:
    if has_protocol:
        return in_words(unused_in([use_of(scenario, "any", 1)]))
    idle = (*_OF_THE_SPREADING, *["latency", "knows"] * (asked in ("map", "vote")))
    return in_words({name: "unless a protocol is named" for name in idle if name in given})
