"""The scores of suspects in a batch of trials: adding them up, finding the winners, and the posterior.

A trial lists only the suspects that its rumors bear on, so the work does not grow with the network.
"""

from functools import cached_property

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


class Posterior:
    """`scores` are logarithms of odds against a suspect that has no entry. Those are all alike."""

    def __init__(self, entries: Entries, scores: Floats, suspects: int) -> None:
        self.entries, self.scores, self.suspects = entries, scores, suspects
        self.unlisted = suspects - entries.sizes
        self.top = np.maximum(entries.trial_max(scores), np.where(self.unlisted, 0, -np.inf))

    @cached_property
    def _log_total(self) -> Floats:
        listed = self.entries.trial_sum(np.exp(self.scores - self.top[self.entries.trial]))
        return np.asarray(self.top + np.log(listed + self.unlisted * np.exp(-np.maximum(self.top, 0))))

    @cached_property
    def chances(self) -> Floats:
        """For each entry."""
        return np.asarray(np.exp(self.scores - self._log_total[self.entries.trial]))

    def guesses(self, rng: np.random.Generator) -> Ints:
        return self.entries.winners(self.scores, rng)

    def chance_of(self, nodes: Ints) -> Floats:
        """Of one suspect in each trial."""
        return np.asarray(np.exp(np.minimum(0, self._score_of(nodes) - self._log_total)))

    def entropy(self) -> Floats:
        """In bits."""
        mean_score = self.entries.trial_sum(self.chances * self.scores)
        return np.asarray(np.maximum(0, self._log_total - mean_score) / np.log(2))

    def rank_of(self, nodes: Ints, guesses: Ints, rng: np.random.Generator) -> Ints:
        """From 1, which is the guess. Chance orders the other suspects that are tied."""
        own = self._score_of(nodes)
        lead = self.scores - own[self.entries.trial]
        ahead = self.entries.trial_sum(np.where(lead > TIED, 1.0, 0.0)) + self.unlisted * (own < -TIED)
        tied = self.entries.trial_sum(np.where(abs(lead) <= TIED, 1.0, 0.0)) + self.unlisted * (
            abs(own) <= TIED
        )
        last = np.maximum(2, ahead + tied).astype(np.int64)
        return np.where(nodes == guesses, 1, rng.integers(np.maximum(2, ahead + 1), last, endpoint=True))

    def leading(self, count: int) -> list[tuple[int, float]]:
        """The likeliest suspects of a single trial. None is listed while another as likely is left out."""
        order = np.argsort(-self.scores, kind="stable")
        left_out = self.scores[order[count:]].max(initial=0 if self.unlisted[0] else -np.inf)
        order = order[self.scores[order] > left_out + TIED]
        return list(zip(self.entries.node[order].tolist(), self.chances[order].tolist(), strict=True))

    def _score_of(self, nodes: Ints) -> Floats:
        return self.entries.trial_sum(
            np.where(self.entries.node == nodes[self.entries.trial], self.scores, 0)
        )
