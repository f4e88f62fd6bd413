"""Adds up points by node within each trial of a batch, and finds each trial's winner."""

import numpy as np

from gossip_model.clues import Floats, Ints

TIED = 1e-9


class Entries:
    """Some nodes of each trial, one trial after the other. Every trial has at least one."""

    def __init__(self, starts: Ints, node: Ints) -> None:
        self._starts, self.node = starts, node
        self.sizes = np.diff(starts, append=len(node))
        self.trial = np.repeat(np.arange(len(starts)), self.sizes)

    def trial_max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self._starts)

    def trial_sum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts)

    def winners(self, scores: Floats, rng: np.random.Generator) -> Ints:
        """The node with the highest score in each trial. Chance breaks ties, so no id is favoured."""
        tied = scores >= self.trial_max(scores)[self.trial] - TIED
        lots = np.where(tied, rng.random(len(scores)), -1.0)
        drawn = np.flatnonzero(lots == self.trial_max(lots)[self.trial])
        return np.asarray(self.node[drawn[np.searchsorted(drawn, self._starts)]])


class Tally(Entries):
    """One entry for each distinct node in each trial of `nodes`."""

    def __init__(self, nodes: Ints) -> None:
        """`nodes` is [trial, slot], with NONE in the slots that are not used."""
        self._used = nodes >= 0
        span = int(nodes.max()) + 1
        keys = np.arange(len(nodes))[:, None] * span + nodes
        entries, self._entry = np.unique(keys[self._used], return_inverse=True)
        trial, node = np.divmod(entries, span)
        super().__init__(np.searchsorted(trial, np.arange(len(nodes))), node)

    def total(self, points: Floats) -> Floats:
        return np.bincount(self._entry, points[self._used]).astype(np.float64)

    def most(self, points: Floats) -> Floats:
        highest = np.full(len(self.node), -np.inf)
        np.maximum.at(highest, self._entry, points[self._used])
        return highest
