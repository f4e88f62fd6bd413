"""Limits that the figures of a single spread cannot pass, and so no interval for their mean may."""

import math
from typing import NamedTuple

from gossip_model.settings import Settings
from node.protocols.kit.registry import is_built_in

Limits = tuple[float, float]


class Possible(NamedTuple):
    """The first three are for a run that informs every live node, and the last two for any run."""

    messages: Limits
    requests: Limits
    time: Limits
    sent: Limits
    missed: Limits


def possible_values(settings: Settings) -> Possible:
    kind, budget = settings.protocol.kind, settings.stop.budget
    live = settings.nodes - settings.faults.crash
    messages = (live - 1, settings.nodes * budget if budget else math.inf)
    asks = any(mark.counts_as_request for mark in kind.outline.marks)
    # A plug-in may send many messages at once, and may give up.
    at_most_doubles = settings.network.sync and is_built_in(kind)
    can_die_out = kind.spreads_once or settings.faults.matter or budget
    always_completes = is_built_in(kind) and not can_die_out
    return Possible(
        messages=messages,
        requests=(0, math.inf if asks else 0),
        time=(math.ceil(math.log2(live)) if at_most_doubles else 0, math.inf),
        sent=messages if always_completes else (0, messages[1]),
        missed=(0, 0 if always_completes else settings.nodes - 1),
    )
