"""Whether a table's logs could have come from the network that the user has stated.

A few statistics of each rumor are compared with those of simulated rumors. No model is exact, and enough
rumors would show any difference. So a misfit must be large as well as beyond chance: larger than sockets
explain, and than the difference between one source and another, where a user's rumors may all have the same.
"""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from adversary.attacks.clock import SAME_TIME
from adversary.observed.logs import Logs
from adversary.observed.network import Located
from adversary.observed.tables import Observed
from gossip_model.clues import EXCERPT_HEAD, Floats, Ints, ReadLimit
from gossip_model.intervals import clopper_pearson
from gossip_model.settings import Settings
from gossip_model.simulator.batches import Batch
from gossip_model.simulator.trials import Trials

_MOST_RUMORS, _LEAST_TRIALS, _STEPS = 2000, 30, 3 * 10**7
_DEVIATIONS = 5.0
"""By chance, the mean ranks of the table and the model are so far apart about once in a million tables."""
_SHARE, _ONE_SOURCE, _MANY_SOURCES = 0.12, 3.0, 0.5
"""A misfit exceeds this share of the simulated mean, plus so many deviations among sources."""
_FAR = 5.0
"""A table with too few rumors for a rank sum must be so many times beyond every simulated rumor."""
_VARIED_RUMORS, _VARIED = 50, 1.5
_SOCKETS, _HOPS = 0.05, 4
"""The seconds that a busy machine may add to a span of time, and the jitters that the span may gain."""
_JITTERS, _USUAL_JITTER = (0.0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1), 0.01
_CLOCK_STEPS, _COARSE = (1.0, 0.1, 0.01, 0.001), 0.01
_LEAST_TIES, _KEPT_TIES = 30, 0.9
_OVERCONFIDENCE, _LEVEL = 0.03, 0.9999


class _Rumor(NamedTuple):
    senders: Ints
    receivers: Ints
    marks: Ints
    times: Floats
    """In seconds. With no clock they are all 0."""


def _sampled(logs: Logs, settings: Settings) -> list[_Rumor]:
    rumors, count = [], len(logs.starts) - 1
    for rumor in range(0, count, math.ceil(count / _MOST_RUMORS)):
        span = logs.span(rumor)
        senders, receivers, marks = (
            each[span].astype(np.int64) for each in (logs.senders, logs.receivers, logs.marks)
        )
        times = logs.times[span] if logs.times is not None else np.zeros(len(senders))
        rumors.append(
            _Rumor(senders, receivers, marks, times * settings.seconds_per_unit * settings.has_clock)
        )
    return rumors


@lru_cache(maxsize=2)
def _simulated(settings: Settings) -> list[_Rumor]:
    """In pairs that share a source and an epoch. Of a rumor that nodes repeat, only the start is followed."""

    def rumors_of(batch: Batch) -> tuple[list[_Rumor], int]:
        scale = settings.seconds_per_unit * settings.has_clock
        logs = np.split(batch.excerpts.log.copy(), batch.excerpts.ends.ravel()[:-1])
        times = [log["time"] * scale if scale else np.zeros(len(log)) for log in logs]
        found = [
            _Rumor(log["sender"], log["receiver"], log["mark"], own)
            for log, own in zip(logs, times, strict=True)
        ]
        return found, batch.steps

    trials = Trials(settings, _MOST_RUMORS // 2, 0, rumors=2, purpose="checking the fit")
    # With a time to linger for, the engine runs, which alone has times.
    limit = ReadLimit(min(EXCERPT_HEAD, settings.honest), linger=SAME_TIME * settings.has_clock)
    rumors, steps = list[_Rumor](), 0
    for found, cost in trials.study(limit, True, rumors_of, _LEAST_TRIALS, whole=_is_whole(settings)):
        rumors, steps = rumors + found, steps + cost
        if steps > _STEPS and len(rumors) >= 2 * _LEAST_TRIALS:
            break
    return rumors


def _is_whole(settings: Settings) -> bool:
    """Otherwise a rumor ends when it is stopped, which takes a live network longer than the simulator."""
    return bool(settings.protocol.kind.spreads_once)


def _statistics(rumor: _Rumor, settings: Settings) -> Iterator[tuple[str, float]]:
    """Each with its words. A value is NaN where the rumor has too few messages."""
    senders, receivers, _, times = rumor
    count = len(senders)

    def time_to(entry: int) -> float:
        return float(times[entry] - times[0]) if 0 < entry < count else math.nan

    if _is_whole(settings):
        yield "the spies get {} messages of a rumor", count or math.nan
        yield "they hear {} different senders", len(set(senders.tolist())) or math.nan
        yield "half of a rumor's messages have come {} s after the first", time_to(count // 2)
        yield "the middle half of them takes {} s", time_to(3 * count // 4) - time_to(count // 4)
        yield "the later half takes {} s", time_to(count - 1) - time_to(count // 2)
    else:
        yield "a rumor's second message comes {} s after the first", time_to(1)
        repeats = float(senders[0] in senders[1:3]) if count > 2 else math.nan
        yield "a share of {} of the first senders is heard again within two messages", repeats
    if settings.graph is not None and settings.graph.is_inbound is not None and _is_whole(settings):
        early = settings.graph.are_inbound(senders[: count // 2], receivers[: count // 2])
        share = float(early.mean()) if len(early) else math.nan
        yield "a share of {} of a rumor's earlier messages comes over links that the spy opened", share


def of_spreading(logs: Logs, settings: Settings) -> list[str]:
    """Each way in which the logs differ from simulated ones."""
    own, simulated = _sampled(logs, settings), _simulated(settings)
    words = [text for text, _ in _statistics(own[0], settings)]
    seen, usual = (
        np.array([[value for _, value in _statistics(rumor, settings)] for rumor in rumors]).T
        for rumors in (own, simulated)
    )
    misfits, sources = [], _MANY_SOURCES if _has_many_sources(own, simulated) else _ONE_SOURCE
    for text, values, expected in zip(words, seen, usual, strict=True):
        slack = _SOCKETS + _HOPS * settings.faults.jitter if re.search(r"\{\} s\b", text) else 0.0
        if _differs(values[~np.isnan(values)], expected, slack, sources):
            means = (f"{float(f'{np.nanmean(each):.3g}'):,g}" for each in (values, expected))
            misfits.append(f"{text.format(next(means))}, against {next(means)} in the model")
    return misfits + _missing_marks(logs, simulated, settings)


def _has_many_sources(own: list[_Rumor], simulated: list[_Rumor]) -> bool:
    """Whether the first senders vary about as much as those of uniform sources."""

    def chance_of_the_same(rumors: list[_Rumor]) -> float:
        firsts = np.concatenate([rumor.senders[:1] for rumor in rumors])
        counts = np.bincount(firsts)
        return float(counts @ (counts - 1) / max(1, len(firsts) * (len(firsts) - 1)))

    return len(own) >= _VARIED_RUMORS and chance_of_the_same(own) <= _VARIED * chance_of_the_same(simulated)


def _differs(values: Floats, paired: Floats, slack: float, sources: float) -> bool:
    expected = np.sort(paired[~np.isnan(paired)])
    if not len(values) or len(expected) < _LEAST_TRIALS:
        return False
    mean, middle = expected.mean(), np.median(values)
    # What the two rumors of a pair have in common is what their source and their epoch add.
    shared = np.nan_to_num((paired[::2] - mean) * (paired[1::2] - mean)).mean()
    if abs(values.mean() - mean) <= slack + _SHARE * mean + sources * math.sqrt(max(0.0, shared)):
        return False
    if middle > _FAR * expected[-1] + slack or middle < expected[0] / _FAR - slack:
        return len(values) > 1 or slack > 0
    both = np.sort(np.concatenate([values, expected]))
    ranks = [
        (both.searchsorted(each) + both.searchsorted(each, "right")) / (2 * len(both))
        for each in (values, expected)
    ]
    # The two rumors of a pair count as one. The last term allows for the skew of a value that is rare.
    weight = 1 / len(values) + 2 / len(expected)
    chance = _DEVIATIONS * np.concatenate(ranks).std() * math.sqrt(weight) + _DEVIATIONS * weight / 2
    return bool(abs(ranks[0].mean() - ranks[1].mean()) > chance)


def _missing_marks(logs: Logs, simulated: list[_Rumor], settings: Settings) -> list[str]:
    """A log may leave out a kind of message, and an attack would take that for silence."""
    names, rumors = settings.protocol.kind.outline.mark_names, len(logs.starts) - 1
    missing = []
    for mark in np.flatnonzero(np.bincount(logs.marks, minlength=len(names))[: len(names)] == 0).tolist():
        shares = np.mean([mark in rumor.marks for rumor in simulated])
        if shares > _SHARE and (1 - shares / 2) ** rumors < 1e-6:
            missing.append(repr(names[mark] or "plain"))
    if not missing:
        return []
    remedy = "if the log leaves those out, keep the rows whose sender has the rumor and drop the column mark"
    return [f"no row has the mark {' or '.join(missing)} ({remedy})"]


def of_links(table: Observed, logs: Logs, network: Located) -> list[str]:
    settings = network.scenario.settings
    if settings.graph is None or settings.has_cycle:  # a secret cycle needs no links
        return []
    ends = (each.astype(np.int64) for each in (logs.senders, logs.receivers))
    strays = np.flatnonzero(settings.graph.find_links(*ends) < 0)
    if not len(strays):
        return []
    first = strays[logs.rows[strays].argmin()]
    sender, receiver = (network.name_of(int(each[first]))[:40] for each in (logs.senders, logs.receivers))
    return [
        f"{len(strays):,} of {len(logs.rows):,} messages take a link that the graph lacks, as from "
        f"{sender!r} to {receiver!r} in {table.place(logs.rows[first])}"
    ]


def of_confidence(confidence: float, hits: int, guesses: int) -> list[str]:
    low, high = clopper_pearson(hits, guesses, _LEVEL)
    if low - _OVERCONFIDENCE <= confidence <= high + _OVERCONFIDENCE:
        return []
    return [
        f"the mean confidence is {confidence:.1%} and the precision {hits / guesses:.1%}: the model does not "
        "fit these rumors, or their sources were not drawn uniformly from the suspects"
    ]


def of_clock(logs: Logs, settings: Settings, has_protocol: bool) -> list[str]:
    """Clients log whole seconds unless they are told otherwise, and that hides who was first."""
    seen = _sampled(logs, settings)
    step = _clock_step(seen, _simulated(settings) if has_protocol and settings.has_clock else [])
    tied = np.mean([len(set(rumor.senders[rumor.times == rumor.times[:1].sum()])) > 1 for rumor in seen])
    if step < _COARSE or tied <= _SHARE:
        return []
    return [
        f"the times are multiples of {step:g} s, so in {tied:.0%} of the rumors only the order of the rows "
        "says who was first; the leak may be larger with finer times, and a confidence may be too high"
    ]


def _clock_step(seen: list[_Rumor], simulated: list[_Rumor]) -> float:
    """What all of the table's times are multiples of, unless the protocol's own times are too."""

    def are_multiples(rumors: list[_Rumor], step: float) -> bool:
        steps = np.concatenate([[], *(rumor.times - rumor.times[:1] for rumor in rumors)]) / step
        return bool(np.count_nonzero(steps) >= _LEAST_TIES and (abs(steps - steps.round()) < 1e-4).all())

    steps = (
        step for step in _CLOCK_STEPS if are_multiples(seen, step) and not are_multiples(simulated, step)
    )
    return next(steps, 0.0)


def jitter_in(logs: Logs, settings: Settings) -> float:
    """How late real messages are, in seconds. An attack that trusts exact times fails on real ones.

    Many protocols have a node send to several peers at one instant. This is the least jitter within which
    about as many of the table's messages coincide. Without such messages it is what sockets usually add.
    A clock that is coarser than that counts as jitter too.
    """

    def gaps(rumors: list[_Rumor]) -> Floats:
        found = []
        for senders, receivers, _, times in rumors:
            sent = times - settings.delays(senders, receivers) * settings.seconds_per_unit
            order = np.lexsort((sent, senders))
            found.append(np.diff(sent[order])[np.diff(senders[order]) == 0])
        return np.concatenate(found)

    seen, simulated = _sampled(logs, settings), _simulated(settings)
    step = _clock_step(seen, simulated)
    if settings.protocol.kind.unit != "seconds" and settings.network.latency is None:
        return step  # the nodes' own waits are far longer than those of sockets, and already random
    own, usual = gaps(seen), gaps(simulated)
    ties = len(own) * np.count_nonzero(usual <= SAME_TIME) / max(1, len(usual))
    enough = _KEPT_TIES * ties - 3 * math.sqrt(ties)
    fitting = (each for each in _JITTERS if np.count_nonzero(own <= each + SAME_TIME) >= enough)
    return max(step, next(fitting, _USUAL_JITTER) if ties >= _LEAST_TIES else _USUAL_JITTER)
