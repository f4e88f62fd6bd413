"""How much of each rumor the Bayesian attack reads, and so how many rumors it can afford to learn from."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from adversary.attacks.bayes import effort
from adversary.attacks.bayes.kernels.timing import TRACED_SENDERS
from adversary.attacks.bayes.routes import has_stem
from adversary.attacks.bayes.shape import graph_of, is_tiny, is_traced
from adversary.attacks.bayes.terrain import terrain_for
from adversary.attacks.likelihood import likelihood_limit
from adversary.attacks.overtaking import time_to_overtake
from gossip_model.clues import ReadLimit
from gossip_model.settings import Settings

MOST_RUMORS, ENOUGH_RUMORS, LEAST_RUMORS = 50_000, 25_000, 300
"""To train on. The attack reads less of each rumor, down to `_LEAST_DEPTH`, until it can afford enough."""
_LEAST_DEPTH, _WORTH_HALVING = 8, 0.7
_TINY_FACTOR = 8
_GRAPH_DEPTH, _MOST_GRAPH_DEPTH = 12, 256
_TRACING = 10
"""The cost of following paths, for each suspect that they can reach."""
_TRACED_SUSPECTS = (400, 2000)
_FOLLOWING = 8000
"""The cost of following stems back."""
_DEAR = 60_000
"""Simulating a rumor costs more than this where each spy passes it on to all nodes."""


@dataclass(frozen=True)
class Reading:
    limit: ReadLimit
    cost: float
    """Of simulating and reading one rumor, in the units of `effort`."""
    rumors: int


@lru_cache(maxsize=64)
def reading_for(settings: Settings, suspects: int) -> Reading:
    """On a graph all honest senders are read, until a suspect is likely to be among them."""
    limit = likelihood_limit(settings, suspects + 1)
    if graph_of(settings) is not None:
        depth = np.clip(3 * settings.honest // suspects, _GRAPH_DEPTH, _MOST_GRAPH_DEPTH)
        limit = limit._replace(depth=min(int(depth), settings.honest))
    most = MOST_RUMORS * (_TINY_FACTOR if is_tiny(settings) else 1)
    if settings.protocol.kind.spreads_once:
        limit = _limit_of_one_wave(settings, suspects, limit)
        cost = effort.cost_of_a_rumor(settings, suspects, limit) + _cost_of_reading(settings, suspects)
        return Reading(limit, cost, int(np.clip(effort.TRAINING_TRACED / cost, LEAST_RUMORS, most)))
    limit = _affordable(settings, suspects, limit)
    cost = effort.cost_of_a_rumor(settings, suspects, limit) + _cost_of_reading(settings, suspects)
    rumors = max(effort.TRAINING / cost, min(ENOUGH_RUMORS, effort.TRAINING_AT_MOST / cost))
    return Reading(limit, cost, int(np.clip(rumors, LEAST_RUMORS, most)))


def _affordable(settings: Settings, suspects: int, limit: ReadLimit) -> ReadLimit:
    cost = effort.cost_of_a_rumor(settings, suspects, limit)
    while cost * ENOUGH_RUMORS > effort.TRAINING and limit.depth > _LEAST_DEPTH:
        shorter = limit._replace(depth=max(_LEAST_DEPTH, limit.depth // 2))
        cheaper = effort.cost_of_a_rumor(settings, suspects, shorter)
        if cheaper > _WORTH_HALVING * cost:  # under pull, most of the cost comes before anyone is heard
            break
        limit, cost = shorter, cheaper
    return limit


def _limit_of_one_wave(settings: Settings, suspects: int, limit: ReadLimit) -> ReadLimit:
    """Spies with links to all soon tell everyone themselves, and what follows is costly and says little."""
    if graph_of(settings) is not None:
        limit = limit._replace(depth=min(max(limit.depth, TRACED_SENDERS), settings.honest))
    cost = effort.cost_of_a_rumor(settings, suspects, limit)
    reads_suspects = suspects == settings.honest or graph_of(settings) is None
    if cost < _DEAR or not reads_suspects:
        return limit
    short = ReadLimit(1, linger=time_to_overtake(settings, suspects))
    return short if effort.cost_of_a_rumor(settings, suspects, short) < _WORTH_HALVING * cost else limit


def _cost_of_reading(settings: Settings, suspects: int) -> float:
    terrain = terrain_for(settings, suspects)
    links = len(terrain.paths.targets) / settings.nodes
    stored = terrain.balls.sizes
    tracing = 0
    if is_traced(settings) and settings.graph:
        tracing = _TRACING * int(np.clip(suspects, *_TRACED_SUSPECTS)) + _FOLLOWING * has_stem(settings)
    return terrain.wide_reach * links / 12 + float(stored.sum()) / max(1, len(stored)) + tracing
