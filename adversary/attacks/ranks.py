"""The paper's two attacks, which use only the order in which suspects are first heard."""

import numpy as np

from adversary.attacks.rule import Evidence, Rule
from adversary.attacks.tally import Tally
from gossip_model.clues import Ints, ReadLimit

VOTE_DEPTH = 10


def first_suspect(evidence: Evidence) -> Ints:
    """The first suspect that was heard, or a uniform draw if none was."""
    first = evidence.clues.node[:, 0, 0]
    return np.where(first >= 0, first, evidence.draw_suspects())


def vote(evidence: Evidence) -> Ints:
    """Among the first 10 suspects of each rumor: most appearances, then best rank, then chance."""
    ranked = evidence.clues.node[:, :, :VOTE_DEPTH]
    earliness = np.broadcast_to(1 / (2.0 + np.arange(ranked.shape[2])), ranked.shape)
    # The draw has no votes, so it wins only where nobody was heard.
    tally = Tally(np.column_stack([ranked.reshape(evidence.trials, -1), evidence.draw_suspects()]))
    points = np.column_stack([earliness.reshape(evidence.trials, -1), np.zeros(evidence.trials)])
    return tally.winners(tally.total(np.ceil(points)) + tally.most(points), evidence.rng)


MAP = Rule(
    first_suspect,
    lambda settings, suspects: ReadLimit(1),
    "The first suspect heard. If none was, a uniform draw.",
)
VOTE = Rule(
    vote,
    lambda settings, suspects: ReadLimit(min(VOTE_DEPTH, suspects)),
    "Among the first 10 suspects of each rumor: most appearances, then best rank, then chance.",
)
