"""What the built-in attacks need to know of a rumor: each suspect's first message, or an excerpt.

The simulator writes clues as it runs and the collector derives them from its observations, so both feed
the same attack rules.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from node.protocols.kit.declarations import STEM

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

NONE = -1
"""No node, or no value."""

# The fields of one clue.
NODE, POSITION, INDEX, MARKS = range(4)
# The bits of MARKS: the message `is_marked`; the sender was seen to get the rumor before it; the sender was
# seen without the rumor before it.
MARKED, TOLD, DENIED = 1, 2, 4

OBSERVATION = np.dtype(
    [
        *((name, np.int64) for name in ("sender", "receiver", "mark", "index", "position")),
        ("time", np.float64),
    ]
)
"""One entry of a log. `position` counts the rumor's earlier observations, whether the log has them or not."""
EXCERPT_HEAD = 16
"""An excerpt has this many observations from the start, and then those that involve a listed node."""


class ReadLimit(NamedTuple):
    """How much of a rumor an attack reads. The simulator stops as soon as it has that much."""

    depth: int
    """Distinct suspects."""
    window: int = 0
    """Observations that must follow the very first one, if that came from a suspect not heard since."""
    linger: float = 0.0
    """Time that must pass after the first suspect is heard."""


@dataclass(frozen=True)
class Clues:
    """A batch of trials. Each trial has the same number of rumors, all from one source."""

    table: Ints
    """[trial, rumor, rank, field], filled with NONE past the last suspect heard."""
    silent: Bools
    """[trial, rumor]: the very first observation came from a suspect who then kept out of the window."""

    @property
    def node(self) -> Ints:
        return self.table[..., NODE]

    @property
    def heard(self) -> Bools:
        return self.node >= 0

    @property
    def position(self) -> Ints:
        """How many observations came before this one."""
        return self.table[..., POSITION]

    @property
    def index(self) -> Ints:
        """How many messages the whole network had sent before, where the observer knows that."""
        return self.table[..., INDEX]

    @property
    def marks(self) -> Ints:
        return np.maximum(self.table[..., MARKS], 0)


class Excerpts(NamedTuple):
    """Of each rumor in a batch, the observations up to its `ReadLimit` that can bear on a suspect."""

    log: NDArray[Any]
    """OBSERVATIONs, one rumor after the other."""
    ends: Ints
    """[trial, rumor]: where its part of the log ends."""
    seen: Ints
    """[trial, rumor]: how many observations there were, up to the limit or the rumor's end."""
    ended: Bools
    """[trial, rumor]: it ended before as many suspects were heard as the limit allows."""


def is_marked(mark: str, marks: Sequence[str]) -> bool:
    """A clue has one bit for it. Where one of the protocol's `marks` is a stem, only that one counts."""
    return mark == STEM if STEM in marks else mark != ""


def octave(values: Ints) -> Ints:
    """Groups counts by size: 0, 1, 2-3, 4-7 and so on become 0, 1, 2, 3. NONE counts as 0."""
    return np.frexp(np.maximum(values, 0))[1].astype(np.int64)
