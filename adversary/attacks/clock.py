"""What an observer's clock shows of simulated times, when a message was sent, and how long to go on reading.

The simulator counts from a rumor's start, which not every observer knows. So every time that reaches an
attack or an audit passes through `times_seen`.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip_model.clues import Bools, Excerpts, Floats, Ints, ReadLimit
from gossip_model.delays import REGION_DELAYS
from gossip_model.latency import REGIONS, WEIGHTS
from gossip_model.settings import Settings
from gossip_model.simulator.batches import Batch
from gossip_model.simulator.trials import Trials

SAME_TIME = 1e-9
"""Adding a latency and taking it off again leaves a smaller error than this."""
# No normal draw from 53 bits lies farther out.
_MOST_DEVIATIONS = 8.6
_PILOT_RUMORS, _A_BATCH, _SHARE = 200, 25, 0.995


def knows_start(settings: Settings) -> bool:
    return settings.observer.knows_start


def rumor_of_each(excerpts: Excerpts) -> Ints:
    """For each entry of the log: its rumor, counted through all trials."""
    ends = excerpts.ends.ravel()
    return np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))


def times_seen(settings: Settings, excerpts: Excerpts) -> Floats:
    """Of each receipt: since the start or the rumor's first observation. With no clock they are all 0."""
    times = excerpts.log["time"]
    if not settings.has_clock:
        return np.zeros(len(times))
    if knows_start(settings):
        return np.array(times)
    starts = np.concatenate([[0], excerpts.ends.ravel()[:-1]])
    return np.asarray(times - times[starts[rumor_of_each(excerpts)]])


def times_sent(settings: Settings, excerpts: Excerpts) -> Floats:
    """`times_seen`, less the latency of each message's link."""
    return times_seen(settings, excerpts) - settings.delays(excerpts.log["sender"], excerpts.log["receiver"])


def empty_marks(settings: Settings) -> Bools:
    return np.array([mark.is_empty for mark in settings.protocol.kind.outline.marks])


def shows_rumor(settings: Settings, log: NDArray[Any]) -> Bools:
    """For each entry: whether its sender had the rumor."""
    return np.asarray(~empty_marks(settings)[log["mark"]])


def earliest(rumors: Ints, times: Floats, count: int) -> Ints:
    """For each of `count` rumors, its entry with the least time, or -1. Of a tie, the first counts."""
    least = np.full(count, np.inf)
    np.minimum.at(least, rumors, times)
    tied = np.flatnonzero(times <= least[rumors] + SAME_TIME)
    found, firsts = np.unique(rumors[tied], return_index=True)
    entries = np.full(count, -1)
    entries[found] = tied[firsts]
    return entries


def longest_delay(settings: Settings) -> float:
    """No message to a curious node is under way for longer."""
    latency, graph = settings.network.latency, settings.graph
    if latency is None:
        return 0.0
    if graph is not None and not settings.has_cycle:
        watched = np.isin(graph.targets, settings.curious_nodes)
        return float(settings.delays(graph.senders()[watched], graph.targets[watched]).max(initial=0))
    seconds = latency.mean + _MOST_DEVIATIONS * latency.sd
    if latency.kind == REGIONS:
        seconds = REGION_DELAYS.max()
    elif latency.kind == WEIGHTS and graph is not None and graph.weights is not None:
        seconds = graph.weights.max()
    return float(seconds / settings.seconds_per_unit)


@lru_cache(maxsize=16)
def time_to_overtake(settings: Settings, suspects: int) -> float:
    """Within it the sender that was first to send is heard, in nearly all rumors of a pilot.

    A slow link can hide an earlier sender than the first one heard. The longest delay of any link is always
    enough to wait. But where spies pass a rumor on to all nodes, that is the whole of its spread, and nearly
    all of it comes too late to matter.
    """

    def waits(batch: Batch) -> Floats:
        excerpts = batch.excerpts
        shown = shows_rumor(settings, excerpts.log)
        log, rumors, count = excerpts.log[shown], rumor_of_each(excerpts)[shown], excerpts.ends.size
        sent_first = earliest(rumors, times_sent(settings, excerpts)[shown], count)
        is_own = log["sender"] == log["sender"][sent_first[rumors]]
        own = earliest(rumors[is_own], log["time"][is_own], count)
        first = earliest(rumors, log["time"], count)
        return np.asarray(log["time"][is_own][own[own >= 0]] - log["time"][first[own >= 0]])

    longest = longest_delay(settings)
    if not (settings.has_clock and longest):
        return 0.0
    trials = Trials(settings, _PILOT_RUMORS, 0, suspects, purpose="sizing the reading")
    found = np.concatenate(list(trials.study(ReadLimit(1, linger=longest), False, waits, _A_BATCH)))
    return float(np.quantile(found, _SHARE)) if len(found) else 0.0
