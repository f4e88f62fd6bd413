"""How often an attack names the source, measured on simulated rumors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from adversary.attacks import Guess, Knowledge, Observation
from adversary.attacks.catalog import RULES, attack_for, confidences
from adversary.attacks.rule import Evidence
from gossip_model.clues import NONE, Floats, Ints, ReadLimit
from gossip_model.intervals import clopper_pearson
from gossip_model.scenario import Scenario
from gossip_model.simulator.batches import settle_seed
from gossip_model.simulator.trials import Batch, Trials
from service_kit.errors import SettingError

CustomAttack = Callable[[Sequence[Sequence[Observation]], Knowledge], int | Guess | None]
"""Given each rumor's observations in order, it names a node, or returns None to abstain."""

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


@dataclass(frozen=True)
class WorstSource:
    node: int
    name: str
    result: Precision
    """From trials other than those that picked the node, so luck in the search does not inflate it."""


@dataclass(frozen=True)
class Guesses:
    """One batch of trials."""

    sources: Ints
    guesses: Ints
    confidences: Floats | None = None


def simulate_attack(
    scenario: Scenario,
    runs: int = 10_000,
    *,
    attack: str | CustomAttack | None = None,
    suspects: int | None = None,
    rumors: int = 1,
    source: int | None = None,
    seed: int | None = None,
) -> Precision:
    """Run `runs` trials of `rumors` rumors each. By default the attack is the one that suits the scenario."""
    sources = None if source is None else (source,)
    return _measure(Trials(scenario, runs, settle_seed(seed), suspects, rumors, sources), attack)


def worst_source(
    scenario: Scenario,
    runs: int = 10_000,
    *,
    attack: str | CustomAttack | None = None,
    suspects: int | None = None,
    rumors: int = 1,
    seed: int | None = None,
) -> WorstSource:
    """The source on a graph that the attack catches most often, as far as a search by elimination finds."""
    if scenario.graph is None:
        raise SettingError("graph", "on the complete graph no source is placed worse than another")
    trials = Trials(scenario, runs, settle_seed(seed), suspects, rumors, purpose="worst source")
    left = most_exposed(scenario)[:_CANDIDATES]
    hits, tries = np.zeros(scenario.nodes), np.zeros(scenario.nodes)
    while len(left) > 1:
        heat = replace(
            trials,
            runs=max(_TRIALS_EACH * len(left), min(runs, _TRIALS_A_ROUND)),
            sources=tuple(left.tolist()),
            purpose=f"search among {len(left)}",
        )
        for batch in guesses_in(heat, attack):
            np.add.at(hits, batch.sources, batch.guesses == batch.sources)
            np.add.at(tries, batch.sources, 1)
        rates = (hits[left] + 0.5) / (tries[left] + 1)
        left = left[np.argsort(-rates, kind="stable")[: max(1, len(left) // 3)]]
    node = int(left[0])
    return WorstSource(node, scenario.graph.names[node], _measure(replace(trials, sources=(node,)), attack))


def most_exposed(scenario: Scenario) -> Ints:
    """A graph's honest nodes, by the chance that a message of theirs is seen, and then by fewest links."""
    assert scenario.graph is not None
    curious = np.zeros(scenario.nodes)
    curious[list(scenario.curious_nodes)] = 1
    order = np.lexsort((scenario.graph.degrees, -np.asarray(scenario.graph.walk() @ curious)))
    return np.asarray(order[curious[order] == 0], dtype=np.int64)


def guesses_in(
    trials: Trials, attack: str | CustomAttack | None, confident: bool = False
) -> Iterator[Guesses]:
    """Each trial's source and guess. The attack is never handed the source."""
    if callable(attack):
        for batch in trials.record(ReadLimit(1)):
            guesses = [_ask(attack, trials, batch, trial) for trial in range(len(batch.sources))]
            yield Guesses(batch.sources, np.array(guesses))
        return
    name = attack_for(attack, trials.scenario, series=trials.rumors > 1)
    rule = RULES[name]
    for batch in trials.watch(rule.limit(trials.scenario, trials.suspect_count), rule.reads_all_honest):
        evidence = Evidence(trials.scenario, batch.clues, batch.suspects, batch.rng)
        named = rule.guess(evidence)
        yield Guesses(batch.sources, named, confidences(name, evidence, named) if confident else None)


def observations(batch: Batch, trial: int) -> list[list[Observation]]:
    """Those of each rumor of a recorded trial."""
    ends = batch.log_ends[trial].tolist()
    starts = [int(batch.log_ends[trial - 1, -1]) if trial else 0, *ends[:-1]]
    return [
        [
            Observation(sender, receiver, bool(stem), None if index == NONE else index, bool(empty))
            for sender, receiver, stem, index, empty in batch.log[start:end].tolist()
        ]
        for start, end in zip(starts, ends, strict=True)
    ]


def _ask(attack: CustomAttack, trials: Trials, batch: Batch, trial: int) -> int:
    suspects = batch.suspects[trial % len(batch.suspects)].tolist()
    answer = attack(observations(batch, trial), Knowledge.of(trials.scenario, suspects))
    node = answer.node if isinstance(answer, Guess) else answer
    if node is None:
        return NONE
    if isinstance(node, bool) or not isinstance(node, Integral) or not 0 <= int(node) < trials.scenario.nodes:
        raise SettingError("attack", f"must return a node's id, a Guess or None, not {repr(answer)[:60]}")
    return int(node)


def _measure(trials: Trials, attack: str | CustomAttack | None) -> Precision:
    if callable(attack):
        name = getattr(attack, "__name__", "custom")
    else:
        name = attack_for(attack, trials.scenario, series=trials.rumors > 1)
    guesses = hits = 0
    for batch in guesses_in(trials, attack):
        guesses += int((batch.guesses != NONE).sum())
        hits += int((batch.guesses == batch.sources).sum())
    settings = (name, trials.runs, trials.seed, trials.suspect_count, trials.rumors)
    precision = (hits / guesses if guesses else None, *clopper_pearson(hits, guesses))
    recall = (hits / trials.runs, *clopper_pearson(hits, trials.runs))
    return Precision(*settings, guesses, hits, *precision, *recall)
