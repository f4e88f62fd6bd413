"""Scores one trace against every curious set that it could have had.

Curious nodes gossip like all others, so a trace is as good a sample for any f nodes beside the source. With
all honest nodes suspect, the map attack names the node that informed the first curious one. The mean over
all sets therefore needs only the order in which nodes were informed, and by whom.
"""

from collections.abc import Collection, Sequence

import numpy as np

from gossip_model.clues import Floats
from orchestrator.rumors.trace import Event


def first_curious_chances(nodes: int, curious: int) -> Floats:
    """At k: the chance that, of the nodes informed after the source, number k+1 is the first curious one."""
    left = np.arange(nodes - 1, 0, -1)
    hit = np.minimum(1.0, curious / left)
    all_missed: Floats = np.concatenate([[1.0], np.cumprod(1 - hit)[:-1]])
    return hit * all_missed


def informers(events: Sequence[Event], source: int) -> list[int]:
    """For each other node, in the order in which they were informed: who informed it."""
    informed_by: dict[int, int] = {}
    for event in sorted(events, key=lambda event: event.time):
        if event.kind == "receive" and event.node != source:
            informed_by.setdefault(event.node, event.peer)
    return list(informed_by.values())


def redrawn_precision(informed_by: Sequence[int], source: int, nodes: int, curious: int) -> float:
    """The share of all curious sets under which the map attack names `source`."""
    chances = first_curious_chances(nodes, curious)
    share = sum(chance for chance, node in zip(chances, informed_by, strict=False) if node == source)
    return min(1.0, float(share))  # rounding can pass 1


def implied_guesses(events: Sequence[Event], curious: Collection[int]) -> set[int]:
    """What the collector must have guessed. Times are rounded, so there can be a tie. Empty for a draw."""
    heard = [e for e in events if e.kind == "receive" and e.node in curious and e.peer not in curious]
    first = min((event.time for event in heard), default=None)
    return {event.peer for event in heard if event.time == first}
