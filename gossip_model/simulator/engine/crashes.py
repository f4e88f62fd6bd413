"""Nodes that crash in mid-rumor, and the parts of a graph that they, or swallowing ones, cut off."""

from gossip_model.simulator.engine.handling import set_active
from gossip_model.simulator.engine.queue import moves_rumor
from gossip_model.simulator.engine.world import Rules, World, touch
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.network import (
    ACTIVE,
    CURIOUS,
    DEAD,
    INFORMED,
    REACHABLE,
    Network,
    draw_others,
)


@inlined
def crash(rules: Rules, net: Network, world: World, source: int) -> int:
    """Returns how many of the victims will never be informed."""
    draw_others(net, source, rules.crash)
    never = 0
    for at in range(rules.crash):
        victim = net.honest[at]
        touch(net, world, victim)
        set_active(net, world, victim, False)
        net.flags[victim] |= DEAD
        never += net.flags[victim] & INFORMED == 0
    return never


@inlined
def count_reachable(rules: Rules, net: Network, world: World) -> int:
    """The uninformed nodes to which a path of live nodes leads from one that can still act."""
    flags, frontier, run = net.flags, world.spare, world.run[0]
    for at in range(run["due"] + run["later"]):
        event = world.due[at] if at < run["due"] else world.later[at - run["due"]]
        if moves_rumor(rules, world, event["kind"], event["mark"]):
            # A message for a dead node may yet be sent to another.
            flags[event["node"]] |= REACHABLE
            flags[event["sender"]] |= REACHABLE
    found = done = uninformed = 0
    for node in range(rules.nodes):
        if flags[node] & (ACTIVE | REACHABLE) and not flags[node] & DEAD:
            flags[node] |= REACHABLE
            frontier[found] = node
            found += 1
    while done < found:
        node = frontier[done]
        done += 1
        uninformed += flags[node] & INFORMED == 0
        if rules.swallow and flags[node] & CURIOUS:
            continue
        for edge in range(net.offsets[node], net.offsets[node + 1]):
            other = net.targets[edge]
            if not flags[other] & (REACHABLE | DEAD):
                flags[other] |= REACHABLE
                frontier[found] = other
                found += 1
    for node in range(rules.nodes):
        flags[node] &= ~REACHABLE
    return uninformed
