"""Attacks that wait for a sign of the source's first message, and abstain without it."""

import numpy as np

from adversary.attacks.rule import Evidence, Rule
from adversary.attacks.tally import Tally
from gossip_model.clues import MARKED, NONE, Bools, Ints, ReadLimit
from gossip_model.settings import Settings


def silence_window(settings: Settings) -> int:
    """f/4 observations take about n/4 messages: most likely too few to wake the source again.

    The paper's proof uses log²n, which is enough in the limit but far weaker at sizes that can be run.
    """
    return max(1, settings.curious // 4)


def silence(evidence: Evidence) -> Ints:
    """Spoke first, then fell silent. Under delayed start, only the source mutes."""
    return _most_accused(evidence, evidence.clues.silent)


def stem(evidence: Evidence) -> Ints:
    """Sent the very first message seen, and as part of the stem. Later senders cannot be starting it."""
    clues = evidence.clues
    return _most_accused(evidence, (clues.position[..., 0] == 0) & (clues.marks[..., 0] & MARKED > 0))


def index_zero(evidence: Evidence) -> Ints:
    """Sent the network's first message, which only the source can."""
    return _most_accused(evidence, evidence.clues.index[..., 0] == 0)


def _most_accused(evidence: Evidence, sign: Bools) -> Ints:
    """Each rumor with the sign accuses its first suspect."""
    guesses = np.full(evidence.trials, NONE)
    signed = np.flatnonzero(sign.any(axis=1))
    if signed.size:
        accused = np.where(sign, evidence.clues.node[..., 0], NONE)[signed]
        tally = Tally(accused)
        guesses[signed] = tally.winners(tally.total(np.ones(accused.shape)), evidence.rng)
    return guesses


SILENCE = Rule(
    silence,
    lambda settings, suspects: ReadLimit(1, silence_window(settings)),
    "The very first sender, if it is not heard in the next f/4 observations.",
    abstains=True,
)
STEM_SPY = Rule(
    stem,
    lambda settings, suspects: ReadLimit(1),
    "The very first sender, if its message was part of the stem.",
    abstains=True,
)
INDEX_ZERO = Rule(
    index_zero,
    lambda settings, suspects: ReadLimit(1),
    "The sender of the network's first message.",
    needs=("order", "indices"),
    abstains=True,
)
