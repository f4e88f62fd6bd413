"""What an attack is given, and what it answers.

Observations have this one form, whether they come from the simulator, from live nodes or from a user's file.
The built-in attacks read them as clues or excerpts, which the simulator also writes directly.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gossip_model.clues import (
    DENIED,
    EXCERPT_HEAD,
    MARKED,
    NONE,
    OBSERVATION,
    TOLD,
    Clues,
    Excerpts,
    ReadLimit,
    is_marked,
)
from node.protocols.kit.declarations import STEM


@dataclass(frozen=True, slots=True)
class Observation:
    """One message that the adversary saw."""

    sender: int
    receiver: int
    stem: bool = False
    """The message had the mark `stem`."""
    index: int | None = None
    """A counter that can be read with the message. For the timing observer, its place among all messages."""
    empty: bool = False
    """The sender showed that it had nothing to tell: the message was a request, or an empty answer."""
    mark: str = ""
    """The name of the message's mark, in lower case. It is empty for a plain message."""
    time: float | None = None
    """Of receipt, in the protocol's unit: since the start under `known-start`, else the first observation."""

    @classmethod
    def of(
        cls, sender: int, receiver: int, mark: str, empty: bool, index: int | None, time: float | None
    ) -> "Observation":
        return cls(sender, receiver, mark == STEM, index, empty, mark, time)


@dataclass(frozen=True)
class Guess:
    node: int | None
    """None when the attack abstains."""
    confidence: float | None = None
    """The chance that `node` is the source. None where that cannot be calibrated."""
    drawn: bool = False
    """No suspect was heard, and `node` is a uniform draw among the suspects."""


def read_clues(
    rumors: Sequence[Sequence[Observation]],
    listed: Collection[int],
    limit: ReadLimit,
    mark_names: Sequence[str] = (),
) -> Clues:
    """One trial's clues about the `listed` nodes. The simulator's kernel repeats this rule for speed."""
    table = np.full((1, len(rumors), limit.depth, 4), NONE)
    silent = np.zeros((1, len(rumors)), dtype=np.bool_)
    for rumor, observations in enumerate(rumors):
        heard: set[int] = set()
        marks: dict[int, int] = {}
        for position, seen in enumerate(observations):
            if len(heard) == limit.depth:
                break
            if seen.empty:
                marks[seen.sender] = marks.get(seen.sender, 0) | DENIED
                continue
            if seen.sender in listed and seen.sender not in heard:
                index = NONE if seen.index is None else seen.index
                mark = marks.get(seen.sender, 0) | MARKED * is_marked(_mark(seen), mark_names)
                table[0, rumor, len(heard)] = seen.sender, position, index, mark
                heard.add(seen.sender)
            marks[seen.receiver] = marks.get(seen.receiver, 0) | TOLD
        if 0 < limit.window < len(observations):
            first, *window = observations[: limit.window + 1]
            again = any(seen.sender == first.sender and not seen.empty for seen in window)
            silent[0, rumor] = first.sender in listed and not first.empty and not again
    return Clues(table, silent)


def read_excerpts(
    rumors: Sequence[Sequence[Observation]],
    listed: Collection[int],
    limit: ReadLimit,
    marks: Sequence[str],
    place: Mapping[int, int],
) -> Excerpts:
    """One trial's excerpts, with each node in its `place`. The simulator's kernel repeats this rule too.

    A message with a node or a mark that the settings do not have is passed over.
    """
    log, ends, counts, ended = [], [], [], []
    for rumor in rumors:
        known = [
            each for each in rumor if {each.sender, each.receiver} <= place.keys() and _mark(each) in marks
        ]
        count, is_full = _within(known, listed, limit)
        for position, seen in enumerate(known[:count]):
            if position < EXCERPT_HEAD or seen.sender in listed or seen.receiver in listed:
                link, index = (
                    (place[seen.sender], place[seen.receiver]),
                    NONE if seen.index is None else seen.index,
                )
                log.append(
                    (
                        *link,
                        marks.index(_mark(seen)),
                        index,
                        position,
                        np.nan if seen.time is None else seen.time,
                    )
                )
        ends.append(len(log))
        counts.append(count)
        ended.append(not is_full)
    return Excerpts(np.array(log, dtype=OBSERVATION), np.array([ends]), np.array([counts]), np.array([ended]))


def _mark(seen: Observation) -> str:
    return STEM if seen.stem else seen.mark


def _within(
    observations: Sequence[Observation], listed: Collection[int], limit: ReadLimit
) -> tuple[int, bool]:
    """How many are read before the limit stops it, and whether as many suspects were heard as it allows."""
    heard: set[int] = set()
    quiet, read_until = None, 0.0
    for position, seen in enumerate(observations):
        if not seen.empty and seen.sender in listed:
            if not heard:
                read_until = (seen.time or 0.0) + limit.linger
            heard.add(seen.sender)
            if position == 0 or seen.sender == quiet:
                quiet = None if position else seen.sender
        window_closed = quiet is None or position >= limit.window
        has_lingered = not limit.linger or (seen.time or 0.0) >= read_until
        if len(heard) >= limit.depth and window_closed and has_lingered:
            return position + 1, True
    return len(observations), len(heard) >= limit.depth
