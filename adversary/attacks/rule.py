"""The shape of an attack rule. A rule judges a batch of trials at once; the collector's batch is one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gossip_model.clues import Clues, Excerpts, Ints, ReadLimit
from gossip_model.settings import Settings


@dataclass(frozen=True)
class Evidence:
    """What a rule may look at."""

    settings: Settings
    clues: Clues
    suspects: Ints
    """[trial, suspect], sorted. A single row stands for every trial."""
    rng: np.random.Generator
    excerpts: Excerpts | None = None
    """Only for a rule that needs `times`."""

    @property
    def trials(self) -> int:
        return len(self.clues.table)

    @property
    def suspect_count(self) -> int:
        return int(self.suspects.shape[1])

    def each_trials_suspects(self) -> Ints:
        return np.broadcast_to(self.suspects, (self.trials, self.suspect_count))

    def draw_suspects(self) -> Ints:
        """A uniform suspect for each trial."""
        picks = self.rng.integers(self.suspect_count, size=self.trials)
        return self.each_trials_suspects()[np.arange(self.trials), picks]


@dataclass(frozen=True)
class Rule:
    guess: Callable[[Evidence], Ints]
    """The node accused in each trial, or NONE to abstain."""
    limit: Callable[[Settings, int], ReadLimit]
    """How much it reads, given the number of suspects."""
    about: str
    needs: tuple[str, ...] = ("order",)
    abstains: bool = False
    reads_all_honest: bool = False
    """Its clues are about all honest nodes, whether suspect or not."""
