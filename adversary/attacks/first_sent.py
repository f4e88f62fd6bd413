"""`first-sent`: takes each link's latency off the time of receipt, and names the suspect that sent first."""

import numpy as np

from adversary.attacks.clock import earliest, longest_delay, rumor_of_each, shows_rumor, times_sent
from adversary.attacks.rule import Evidence, Rule
from adversary.attacks.tally import Tally
from gossip_model.clues import NONE, Bools, Ints, ReadLimit


def first_sent(evidence: Evidence) -> Ints:
    """Each rumor has one vote, and chance breaks a tie. If no suspect was heard, a uniform draw."""
    accused = _first_senders(evidence)
    # The draw has no vote, so it wins only where nobody was heard.
    tally = Tally(np.column_stack([accused, evidence.draw_suspects()]))
    votes = np.column_stack([np.ones(accused.shape), np.zeros(evidence.trials)])
    return tally.winners(tally.total(votes), evidence.rng)


def _first_senders(evidence: Evidence) -> Ints:
    """[trial, rumor]. Among suspects that sent at one instant it is the first heard, as for `map`."""
    settings, excerpts = evidence.settings, evidence.excerpts
    assert excerpts is not None
    rumors, senders = rumor_of_each(excerpts), excerpts.log["sender"]
    is_suspect = _are_suspects(evidence.suspects, rumors // excerpts.ends.shape[1], senders)
    counts = is_suspect & shows_rumor(settings, excerpts.log)
    first = earliest(rumors[counts], times_sent(settings, excerpts)[counts], excerpts.ends.size)
    return np.asarray(np.append(senders[counts], NONE)[first].reshape(excerpts.ends.shape))


def _are_suspects(suspects: Ints, trials: Ints, nodes: Ints) -> Bools:
    span = 1 + max(suspects.max(), nodes.max(initial=0))
    listed = np.arange(len(suspects))[:, None] * span + suspects
    return np.isin(trials % len(suspects) * span + nodes, listed)


FIRST_SENT = Rule(
    first_sent,
    # Whoever sent before the first suspect heard is heard within the longest delay after it.
    lambda settings, suspects: ReadLimit(1, linger=longest_delay(settings)),
    "The suspect that sent first, by the times of receipt less the latencies of the links.",
    needs=("order", "times"),
)
