"""How often an attack names the source, measured on simulated rumors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from adversary.attacks import Knowledge, Observation
from adversary.attacks.catalog import BAYES, STRONGEST, Chosen, attack_for, load_attack, name_of
from adversary.attacks.contest import needs_no_contest, settled, warnings_about
from adversary.attacks.plugins import OwnAttack, Spec
from adversary.attacks.simulated import Guesses, built_in_guesses
from adversary.metrics import Metrics, measure_metrics
from adversary.unwatched import warn_if_unwatched, warnings_if_unwatched
from gossip_model.checks import plain_arguments
from gossip_model.clues import NONE, Ints, ReadLimit
from gossip_model.intervals import clopper_pearson
from gossip_model.scenario import Scenario, check_scenario
from gossip_model.settings import Settings
from gossip_model.simulator.batches import settle_seed
from gossip_model.simulator.trials import Batch, Trials
from gossip_model.sources import Node, with_source
from service_kit.errors import SettingError

# The search for the worst-placed source starts from this many, and gives each at least this many trials.
_CANDIDATES, _TRIALS_EACH, _TRIALS_A_ROUND = 1024, 6, 2000


@dataclass(frozen=True)
class Precision:
    """Each share comes with its 95% Clopper-Pearson interval."""

    attack: str
    runs: int
    seed: int
    suspects: int
    rumors: int
    guesses: int
    hits: int
    precision: float | None
    """Right guesses among all guesses. None if the attack always abstained."""
    low: float
    high: float
    recall: float
    """Right guesses among all trials. It differs from `precision` only for an attack that abstains."""
    recall_low: float
    recall_high: float
    warnings: tuple[str, ...] = ()
    """Each reason why the true leak may be far above this one."""
    metrics: Metrics | None = None
    edges: int | None = None
    """This and `fingerprint` are None on the complete graph."""
    fingerprint: str | None = None


@dataclass(frozen=True)
class WorstSource:
    node: int
    name: str
    result: Precision
    """From trials other than those that picked the node, so luck in the search does not inflate it."""


@plain_arguments
def simulate_attack(
    scenario: Scenario,
    runs: int = 10_000,
    *,
    attack: Spec | None = None,
    suspects: int | None = None,
    rumors: int = 1,
    source: Node | None = None,
    seed: int | None = None,
    metrics: bool | None = None,
) -> Precision:
    """Run `runs` trials of `rumors` rumors each. By default the attack is the strongest for the scenario.

    `metrics` need the posterior of `bayes`, so by default they are measured where that was trained anyway.
    """
    scenario, node = with_source(scenario, source)
    warn_if_unwatched(scenario)
    sources = None if node is None else (node,)
    trials = Trials(scenario.settings, runs, settle_seed(seed), suspects, rumors, sources)
    asked = settle_attack(attack, scenario, rumors)
    if metrics is None:
        is_contested = not needs_no_contest(trials.settings, trials.suspect_count, rumors)
        metrics = asked == BAYES or (asked == STRONGEST and is_contested)
    return _measure(scenario, trials, asked, metrics)


@plain_arguments
def worst_source(
    scenario: Scenario,
    runs: int = 10_000,
    *,
    attack: Spec | None = None,
    suspects: int | None = None,
    rumors: int = 1,
    seed: int | None = None,
) -> WorstSource:
    """The source on a graph that the attack catches most often, as far as a search by elimination finds."""
    check_scenario(scenario)
    warn_if_unwatched(scenario)
    if scenario.graph is None:
        raise SettingError("graph", "on the complete graph no source is placed worse than another")
    trials = Trials(scenario.settings, runs, settle_seed(seed), suspects, rumors, purpose="worst source")
    chosen = settle_attack(attack, scenario, rumors)
    left = most_exposed(scenario.settings)[:_CANDIDATES]
    hits, tries = np.zeros(scenario.nodes), np.zeros(scenario.nodes)
    while len(left) > 1:
        heat = replace(
            trials,
            runs=max(_TRIALS_EACH * len(left), min(runs, _TRIALS_A_ROUND)),
            sources=tuple(left.tolist()),
            purpose=f"search among {len(left)}",
        )
        for batch in guesses_in(scenario, heat, chosen):
            np.add.at(hits, batch.sources, batch.right)
            np.add.at(tries, batch.sources, 1)
        rates = (hits[left] + 0.5) / (tries[left] + 1)
        left = left[np.argsort(-rates, kind="stable")[: max(1, len(left) // 3)]]
    node = int(left[0])
    result = _measure(scenario, replace(trials, sources=(node,)), chosen)
    return WorstSource(node, scenario.graph.names[node], result)


def settle_attack(attack: Spec | None, scenario: Scenario, rumors: int) -> Chosen:
    return attack_for(None if attack is None else load_attack(attack), scenario.settings, series=rumors > 1)


def most_exposed(settings: Settings) -> Ints:
    """A graph's honest nodes, by the chance that a message of theirs is seen, and then by fewest links."""
    assert settings.graph is not None
    curious = np.zeros(settings.nodes)
    curious[list(settings.curious_nodes)] = 1
    order = np.lexsort((settings.graph.degrees, -np.asarray(settings.graph.walk() @ curious)))
    return np.asarray(order[curious[order] == 0], dtype=np.int64)


def guesses_in(
    scenario: Scenario, trials: Trials, attack: Chosen, confident: bool = False
) -> Iterator[Guesses]:
    """Each trial's source and guess. The attack is never handed the source."""
    attack = settled(attack, trials.settings, trials.suspect_count, trials.rumors)
    if isinstance(attack, OwnAttack):
        for batch in trials.record(ReadLimit(1)):
            answers = attack.guess_each(partial(_shown, scenario, batch, attack), len(batch.sources))
            named = np.array([NONE if answer.node is None else answer.node for answer in answers])
            stated = [answer.confidence for answer in answers]
            yield Guesses(batch.sources, named, None if None in stated else np.array(stated))
    else:
        yield from built_in_guesses(trials, attack, confident)


def observations(
    settings: Settings, batch: Batch, trial: int, timed: bool = False
) -> list[list[Observation]]:
    """Those of each rumor of a recorded trial. Times count from the first, so they do not show the start."""
    outline, excerpts = settings.protocol.kind.outline, batch.excerpts
    ends = excerpts.ends[trial].tolist()
    names, empty = outline.mark_names, [mark.is_empty for mark in outline.marks]
    starts = [int(excerpts.ends[trial - 1, -1]) if trial else 0, *ends[:-1]]
    logs = [excerpts.log[start:end].tolist() for start, end in zip(starts, ends, strict=True)]
    return [
        [
            Observation.of(
                sender,
                receiver,
                names[mark],
                empty[mark],
                None if index == NONE else index,
                time - log[0][-1] if timed else None,
            )
            for sender, receiver, mark, index, _, time in log
        ]
        for log in logs
    ]


def _shown(
    scenario: Scenario, batch: Batch, attack: OwnAttack, trial: int
) -> tuple[list[list[Observation]], Knowledge]:
    suspects = batch.suspects[trial % len(batch.suspects)].tolist()
    return observations(scenario.settings, batch, trial, "times" in attack.needs), Knowledge.of(
        scenario, suspects
    )


def _measure(scenario: Scenario, trials: Trials, asked: Chosen, metrics: bool = False) -> Precision:
    setting = (trials.settings, trials.suspect_count, trials.rumors)
    attack, measured = settled(asked, *setting), measure_metrics(trials) if metrics else None
    if measured and attack == BAYES and measured.runs == trials.runs:
        guesses, hits = trials.runs, round(measured.top_1.value * trials.runs)
    else:
        guesses = hits = 0
        for batch in guesses_in(scenario, trials, attack):
            guesses += int((batch.guesses != NONE).sum())
            hits += int(batch.right.sum())
    stated = (name_of(attack), trials.runs, trials.seed, trials.suspect_count, trials.rumors)
    precision = (hits / guesses if guesses else None, *clopper_pearson(hits, guesses))
    recall = (hits / trials.runs, *clopper_pearson(hits, trials.runs))
    warnings = (*warnings_if_unwatched(trials.settings), *warnings_about(asked, *setting))
    return Precision(
        *stated, guesses, hits, *precision, *recall, warnings, measured, **trials.settings.graph_identity
    )
