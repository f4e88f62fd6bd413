"""A census: every honest node sends one rumor, all in one epoch.

The rumors of a census share their routes, so the census is the unit of an interval.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from adversary.attacks.catalog import MATCHING, Chosen
from adversary.attacks.simulated import Guesses
from adversary.counts import Counts
from adversary.matching import MAX_MATCHED
from gossip_model.checks import check_count
from gossip_model.clues import NONE, Ints
from gossip_model.simulator.trials import Trials
from service_kit.errors import SettingError

ONE_BY_ONE = "this attack judges each rumor alone, and matching may find a far higher per_node_precision"
ONE_EACH = "matching names each node once, and the default attack may name more sources"


def check_census(trials: Trials, attack: Chosen, metrics: bool | None) -> None:
    honest = trials.settings.honest
    clashes = {
        "source": trials.sources is not None,
        "suspects": trials.suspect_count != honest,
        "rumors": trials.rumors > 1,
        "epochs": trials.settings.epochs > 1,
        "metrics": bool(metrics),
    }
    for name, is_given in clashes.items():
        if is_given:
            cause = "in a census, and so for matching, every honest node sends one rumor in one epoch"
            raise SettingError(name, f"does not apply: {cause}")
    if attack == MATCHING:
        check_count("nodes", honest, 1, MAX_MATCHED, "honest ones, for matching")


def as_censuses(trials: Trials, draws: int) -> Trials:
    """At least as many rumors, in whole censuses. An interval needs two of those."""
    least = 2 if draws == 1 else 1
    return replace(trials, runs=max(least, math.ceil(trials.runs / trials.settings.honest)), census=True)


def count_censuses(batches: Iterable[Guesses], honest: int, attack: str, warnings: list[str]) -> list[Counts]:
    counts = []
    for sources, guesses in _whole(batches, honest):
        answers, hits = int((guesses != NONE).sum()), int((guesses == sources).sum())
        per_node = (per_node_precision(sources, guesses),)
        counts.append(Counts(attack, honest, answers, hits, warnings, per_node=per_node))
    return counts


def merged(censuses: Sequence[Counts]) -> Counts:
    """Those of one draw."""
    return replace(
        censuses[0],
        runs=sum(each.runs for each in censuses),
        guesses=sum(each.guesses for each in censuses),
        hits=sum(each.hits for each in censuses),
        per_node=tuple(value for each in censuses for value in each.per_node),
    )


def per_node_precision(sources: Ints, guesses: Ints) -> float:
    """Of one census. A node to which no rumor is assigned counts as 0."""
    assigned = np.bincount(guesses[guesses != NONE])
    return float((1 / assigned[sources[guesses == sources]]).sum()) / len(sources)


def _whole(batches: Iterable[Guesses], honest: int) -> Iterator[tuple[Ints, Ints]]:
    """An attack may hand a census over in several parts."""
    parts: list[Guesses] = []
    for batch in batches:
        parts.append(batch)
        if sum(len(each.sources) for each in parts) == honest:
            sources = np.concatenate([each.sources for each in parts])
            yield sources, np.concatenate([each.guesses for each in parts])
            parts = []
