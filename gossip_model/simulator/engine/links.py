"""A message's way from its sender: its target, its loss, its latency, and who sees it.

Faults have the meaning that they have in the live network.
"""

import numpy as np
from numba.extending import register_jitable

from gossip_model import delays
from gossip_model.clues import NONE, Ints
from gossip_model.simulator.engine.world import (
    CARRIES,
    DEPART,
    EMPTY,
    OBSERVED,
    REQUEST,
    SKIPPABLE,
    TELLING,
    Event,
    Rules,
    World,
    has_announced,
    link_of,
    peers_of,
)
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.draws import below, uniform
from gossip_model.simulator.kernels.network import ADDRESSED, CURIOUS, DEAD, Network
from gossip_model.simulator.kernels.observer import Notes, Sighting, note
from node.protocols.kit import ANY_NODE

for _shared in (delays.fraction, delays.normal_delay):
    register_jitable(_nrt=False)(_shared)


@inlined
def depart(rules: Rules, net: Network, world: World, message: Event) -> tuple[int, int]:
    """The node that it will reach or NONE, and its place among the messages. A redirect keeps that place."""
    run, kind, sequence = world.run[0], world.marks[message.mark], message.sequence
    target = draw_target(rules, net, world, message.sender, message.to) if message.to < 0 else message.to
    if kind & SKIPPABLE and target != NONE and has_announced(net, world, target, message.sender, run["now"]):
        return NONE, sequence
    if message.kind == DEPART:
        sequence = run["messages"]
        run["messages"] += kind & CARRIES > 0
        run["requests"] += kind & REQUEST > 0
    # A message to oneself crosses no link.
    is_lost = rules.loss > 0 and target != message.sender and uniform(net.stream) < rules.loss
    if target == NONE or is_lost or net.flags[target] & DEAD:
        return NONE, sequence
    # A message counts for its target from the moment that it is sent, even if a later one overtakes it.
    if kind & CARRIES and not net.flags[target] & ADDRESSED:
        net.flags[target] |= ADDRESSED
        run["needed"] = max(run["needed"], sequence + 1)
    return target, sequence


@inlined
def draw_target(rules: Rules, net: Network, world: World, sender: int, to: int) -> int:
    first, count = peers_of(net, sender)
    may_be_itself = to == ANY_NODE and rules.self_sends
    while True:
        pick = below(net.stream, count + may_be_itself)
        target = int(np.int64(world.peers[first + pick])) if pick < count else sender
        if not (rules.retries and net.flags[target] & DEAD):
            return target
        if not may_be_itself and _all_dead(net, world, first, count):
            return NONE


@inlined
def _all_dead(net: Network, world: World, first: int, count: int) -> bool:
    at = first
    while at < first + count and net.flags[world.peers[at]] & DEAD:
        at += 1
    return at == first + count


@inlined
def latency(rules: Rules, net: Network, world: World, one: int, other: int) -> float:
    """A graph's links have a table. Those of the complete graph and of a secret cycle are computed."""
    if one == other:
        return 0.0
    if len(world.delays):
        link = link_of(net, world, one, other)
        if link != NONE:
            return float(world.delays[link])
    return rules.hop_delay + _computed_latency(rules, world, one, other)


@inlined
def _computed_latency(rules: Rules, world: World, one: int, other: int) -> float:
    if len(world.regions):
        return float(world.region_delays[world.regions[one], world.regions[other]])
    if rules.latency_sd == 0:
        return rules.latency_mean
    lower, higher = np.uint64(min(one, other)), np.uint64(max(one, other))
    return float(delays.normal_delay(rules.latency_mean, rules.latency_sd, rules.latency_seed, lower, higher))


@inlined
def observe(rules: Rules, net: Network, world: World, notes: Notes, clues: Ints, message: Event) -> bool:
    """True once nothing later is of use."""
    kind, sender, receiver = world.marks[message.mark], message.sender, message.node
    if not (kind & OBSERVED and _is_seen(rules, net, sender, receiver)):
        return False
    index = message.sequence if rules.sees_index and kind & CARRIES else NONE
    now = world.run[0]["now"]
    seen = Sighting(sender, receiver, message.mark, index, kind & TELLING > 0, kind & EMPTY > 0, now)
    return note(net, notes, clues, seen)


@inlined
def _is_seen(rules: Rules, net: Network, sender: int, receiver: int) -> bool:
    if rules.overheard > 0:
        return uniform(net.stream) < rules.overheard
    return bool(net.flags[receiver] & CURIOUS) or (rules.sees_outgoing and bool(net.flags[sender] & CURIOUS))
