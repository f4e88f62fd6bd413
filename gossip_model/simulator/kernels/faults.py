"""Lost messages and crashed nodes, with the meaning that they have in the live network."""

from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.draws import uniform
from gossip_model.simulator.kernels.network import (
    ACTIVE,
    DEAD,
    INFORMED,
    REACHABLE,
    Network,
    Rules,
    draw_others,
    draw_target,
)


@inlined
def is_lost(rules: Rules, net: Network, sender: int, receiver: int) -> bool:
    """A message to oneself crosses no link."""
    return rules.loss > 0 and sender != receiver and uniform(net.stream) < rules.loss


@inlined
def reach(rules: Rules, net: Network, sender: int) -> int:
    """The node that the sender's next message arrives at, or -1."""
    target = draw_target(rules, net, sender)
    while rules.crash and net.flags[target] & DEAD:
        if not rules.retries:
            return -1
        target = draw_target(rules, net, sender)
    return -1 if is_lost(rules, net, sender, target) else target


@inlined
def crash(rules: Rules, net: Network, source: int, informed: int) -> tuple[int, int]:
    """Returns how many nodes are still active, and how many of the victims will never be informed."""
    draw_others(net, source, rules.crash)
    never = active = 0
    for at in range(rules.crash):
        victim = net.honest[at]
        never += net.flags[victim] & INFORMED == 0
        net.flags[victim] = net.flags[victim] & ~ACTIVE | DEAD
    for at in range(informed):
        if net.flags[net.informed[at]] & ACTIVE:
            net.active[active] = net.informed[at]
            active += 1
    return active, never


@inlined
def count_reachable(rules: Rules, net: Network) -> int:
    """The uninformed nodes to which a path of live nodes leads from an active one. Crashes cut graphs."""
    flags, found, done, uninformed = net.flags, 0, 0, 0
    for node in range(rules.nodes):
        flags[node] &= ~REACHABLE
        if flags[node] & ACTIVE:
            flags[node] |= REACHABLE
            net.frontier[found] = node
            found += 1
    while done < found:
        node = net.frontier[done]
        done += 1
        for edge in range(net.offsets[node], net.offsets[node + 1]):
            other = net.targets[edge]
            if not flags[other] & (REACHABLE | DEAD):
                flags[other] |= REACHABLE
                uninformed += flags[other] & INFORMED == 0
                net.frontier[found] = other
                found += 1
    return uninformed
