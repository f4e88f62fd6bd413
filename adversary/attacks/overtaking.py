"""How long to go on reading after the first suspect is heard, since a slow link can hide an earlier sender.

The longest delay of any link is always enough. But where spies pass a rumor on to all nodes, that is the
whole of its spread, and nearly all of it comes too late to matter.
"""

from functools import lru_cache

import numpy as np

from adversary.attacks.clock import earliest, longest_delay, rumor_of_each, shows_rumor, times_sent
from gossip_model.clues import Floats, ReadLimit
from gossip_model.settings import Settings
from gossip_model.simulator.trials import Batch, Trials

_PILOT_RUMORS, _A_BATCH, _SHARE = 200, 25, 0.995


@lru_cache(maxsize=16)
def time_to_overtake(settings: Settings, suspects: int) -> float:
    """Within it the sender that was first to send is heard, in nearly all rumors of a pilot."""

    def waits(batch: Batch) -> Floats:
        excerpts = batch.excerpts
        shown = shows_rumor(settings, excerpts.log)
        log, rumors, count = excerpts.log[shown], rumor_of_each(excerpts)[shown], excerpts.ends.size
        sent_first = earliest(rumors, times_sent(settings, excerpts)[shown], count)
        is_own = log["sender"] == log["sender"][sent_first[rumors]]
        own = earliest(rumors[is_own], log["time"][is_own], count)
        first = earliest(rumors, log["time"], count)
        return np.asarray(log["time"][is_own][own[own >= 0]] - log["time"][first[own >= 0]])

    longest = longest_delay(settings)
    if not (settings.has_clock and longest):
        return 0.0
    trials = Trials(settings, _PILOT_RUMORS, 0, suspects, purpose="sizing the reading")
    found = np.concatenate(list(trials.study(ReadLimit(1, linger=longest), False, waits, _A_BATCH)))
    return float(np.quantile(found, _SHARE)) if len(found) else 0.0
