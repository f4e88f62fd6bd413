"""Each suspect's chance of being the source, for a batch of trials, and what the field measures with it."""

from functools import cached_property

import numpy as np

from adversary.attacks.tally import TIED, Entries
from gossip_model.clues import Floats, Ints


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
