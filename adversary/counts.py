"""An attack's hits in independent groups of trials, and the precision that they add up to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adversary.attacks.catalog import either_of
from adversary.metrics import Estimate, Metrics, Readings, metrics_of
from adversary.unwatched import warnings_if_unwatched
from gossip_model.pooling import pooled_share
from gossip_model.simulator.trials import Trials


@dataclass(frozen=True)
class Precision:
    """Each share comes with its 95% Clopper-Pearson interval, widened by how graphs or censuses differ."""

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
    """This and `fingerprint` are None on the complete graph. Of several draws, they are the first's."""
    fingerprint: str | None = None
    census: bool = False
    """Every honest node sent one rumor in each epoch. Only then is there a `per_node_precision`."""
    per_node_precision: float | None = None
    """The mean over honest nodes of (its own rumor was assigned to it) / (rumors assigned to it)."""
    per_node_precision_low: float | None = None
    per_node_precision_high: float | None = None


@dataclass(frozen=True)
class Counts:
    """What an attack did on one draw, or where there is only one, in one census."""

    attack: str
    runs: int
    guesses: int
    hits: int
    warnings: list[str]
    readings: Readings | None = None
    per_node: tuple[float, ...] = ()
    """The per-node precision of each census."""


def precision_of(trials: Trials, groups: Sequence[Counts]) -> Precision:
    hits = [each.hits for each in groups]
    guesses, runs = [each.guesses for each in groups], [each.runs for each in groups]
    attack = either_of(each.attack for each in groups)
    stated = (attack, sum(runs), trials.seed, trials.suspect_count, trials.rumors, sum(guesses), sum(hits))
    precision = (sum(hits) / sum(guesses) if any(guesses) else None, *pooled_share(hits, guesses))
    recall = (sum(hits) / sum(runs), *pooled_share(hits, runs))
    about_attack = dict.fromkeys(text for each in groups for text in each.warnings)
    warnings = (*warnings_if_unwatched(trials.settings), *about_attack)
    readings = [each.readings for each in groups if each.readings]
    metrics = metrics_of(readings, trials) if readings else None
    found = Precision(*stated, *precision, *recall, warnings, metrics, **trials.settings.graph_identity)
    if not groups[0].per_node:
        return found
    per_node = Estimate.mean([np.array(each.per_node) for each in groups], 0, 1)
    return replace(
        found,
        census=True,
        per_node_precision=per_node.value,
        per_node_precision_low=per_node.low,
        per_node_precision_high=per_node.high,
    )
