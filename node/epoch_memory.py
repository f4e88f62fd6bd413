"""What a node keeps from one rumor of an epoch to the next. None of it ever leaves the node."""

from dataclasses import dataclass, field
from random import Random, SystemRandom
from typing import Any

from node import limits

_KEY_BITS = 62


def new_epoch_key(seed: str | None = None) -> int:
    return (SystemRandom() if seed is None else Random(seed)).getrandbits(_KEY_BITS)


@dataclass(frozen=True)
class EpochMemory:
    key: int
    lasting: dict[str, Any] = field(default_factory=dict)


class Epochs:
    """The latest that the node took part in."""

    def __init__(self) -> None:
        self._kept: dict[str, EpochMemory] = {}

    def memory_of(self, epoch: str | None, seed: str | None) -> EpochMemory:
        """With no `epoch` the rumor is one of its own, and nothing is kept."""
        if epoch is None:
            return EpochMemory(new_epoch_key(seed))
        known = self._kept.pop(epoch, None)
        memory = self._kept[epoch] = known or EpochMemory(new_epoch_key(seed))
        if len(self._kept) > limits.MAX_EPOCHS:
            del self._kept[next(iter(self._kept))]
        return memory
