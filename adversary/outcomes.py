"""Sorts rumors into outcomes, from which an audit builds its event.

An outcome is a number that depends only on what the observer sees. Two unlike rumors with one number can
weaken an audit, and never make it unsound.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from adversary.attacks.clock import SAME_TIME, earliest, rumor_of_each, shows_rumor, times_sent
from adversary.attacks.likelihood import likelihood_limit
from adversary.attacks.overtaking import time_to_overtake
from gossip_model.clues import NONE, Bools, Clues, Floats, Ints, octave
from gossip_model.simulator.trials import Batch, Trials

_RUMORS_A_BATCH = 2048
_RESOLUTION = 1e-6
"""Of a time that is taken as it is. Where nodes do not wait, a source has few such times."""
_ODD = 0x2545F4914F6CDD1D


def by_order(clues: Clues) -> Ints:
    """By the first clue: who was heard, how late, and with which marks."""
    who, position, index, marks = (
        field[:, 0, 0] for field in (clues.node, clues.position, clues.index, clues.marks)
    )
    outcome = (((who + 1) * 64 + octave(position)) * 64 + octave(index + 1)) * 16
    return np.asarray(outcome + marks + 8 * clues.silent[:, 0])


def outcomes_of(trials: Trials, pair: tuple[int, int]) -> Iterator[Ints]:
    """[rumor, way of sorting], a batch at a time. With no clock there is one way."""
    settings, limit = trials.settings, likelihood_limit(trials.settings, 2)
    # On the complete graph other nodes say nothing about these two. On a graph, their neighbours do.
    only = () if settings.graph else pair
    if not settings.has_clock:
        return (by_order(batch.clues)[:, None] for batch in trials.watch(limit, only=only))
    # However short, it gives the observation after the first clue.
    limit = limit._replace(linger=max(time_to_overtake(settings, settings.honest), SAME_TIME))
    listed = np.array(only or trials.honest, dtype=np.int64)
    return trials.study(limit, False, lambda batch: _by_time(trials, batch, listed), _RUMORS_A_BATCH, only)


def _by_time(trials: Trials, batch: Batch, listed: Ints) -> Ints:
    settings, excerpts, count = trials.settings, batch.excerpts, len(batch.sources)
    log, rumors, sent = excerpts.log, rumor_of_each(excerpts), times_sent(settings, excerpts)

    def first_of(counted: Bools) -> Ints:
        """An entry for each rumor, or one past the last."""
        entries = np.append(np.flatnonzero(counted), len(log))
        return np.asarray(entries[earliest(rumors[counted], sent[counted], count)])

    senders, marks, positions = (np.append(log[field], NONE) for field in ("sender", "mark", "position"))
    times = np.append(sent, 0.0)
    is_clue = shows_rumor(settings, log) & np.isin(log["sender"], listed)
    first = first_of(is_clue)
    second = first_of(is_clue & (log["sender"] != senders[first][rumors]))
    following = first_of(log["position"] > positions[first][rumors])
    who, place, when = _joined(senders[first], marks[first]), octave(positions[first]), times[first]
    lead = np.where(second < len(log), times[second] - when, 0)
    pause = np.where(following < len(log), times[following] - when, 0)
    repeats = senders[following] == senders[first]
    order = by_order(batch.clues)
    ways = (
        order,
        who,
        _joined(order, _graded(when, 1)),
        _joined(order, _graded(when, 3)),
        _joined(who, _exact(when)),
        _joined(who, senders[second], _graded(lead, 1)),
        _joined(who, senders[second], _exact(lead)),
        _joined(who, place, repeats.astype(np.int64), _graded(pause, 1)),
    )
    return np.column_stack(ways)


def _graded(times: Floats, steps: int) -> Ints:
    """So many grades to an octave."""
    grades = np.floor(steps * np.log2(1 + np.abs(times) / _RESOLUTION))
    return np.asarray(np.sign(times) * grades, dtype=np.int64)


def _exact(times: Floats) -> Ints:
    return np.rint(times / _RESOLUTION).astype(np.int64)


def _joined(*parts: Ints) -> Ints:
    return reduce(lambda joined, part: joined * _ODD + part, parts)
