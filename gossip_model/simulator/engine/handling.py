"""Calls a node's handler, and does what it has asked for."""

import numpy as np

from gossip_model.simulator.engine.call import DONE, call_handler
from gossip_model.simulator.engine.queue import post
from gossip_model.simulator.engine.world import (
    CARRIES,
    DEPART,
    HANDLER_FAILED,
    NEEDS_RUMOR,
    REPEAT,
    SKIPPABLE,
    Event,
    Rules,
    World,
    links_of,
    note_announcement,
    peers_of,
)
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.network import ACTIVE, CURIOUS, INFORMED, LASTING, SATED, Network
from node.protocols.kit.base import NO_TIMER, PLAIN
from node.protocols.kit.driver import RECEIVE, START


@inlined
def handle(rules: Rules, net: Network, world: World, handler: tuple[int, int], event: Event) -> None:
    """`handler` is the address of the function, and that of `world.call`."""
    run, batch, call, node = world.run[0], world.batch[0], world.call[0], event.node
    if event.kind == RECEIVE and world.marks[event.mark] & SKIPPABLE:
        note_announcement(net, world, event.sender, node, run["now"])
    if event.kind == RECEIVE and world.marks[event.mark] & REPEAT:
        if net.flags[node] & SATED:
            return
        if event.mark == PLAIN:
            net.flags[node] |= SATED
    was_informed = net.flags[node] & INFORMED > 0
    informs = event.kind == START or (event.kind == RECEIVE and world.marks[event.mark] & CARRIES > 0)
    if informs and not was_informed:
        net.flags[node] |= INFORMED
        run["informed"] += 1
        run["progressed"] = run["steps"]

    address(net, world, node)
    call["event"], call["sender"], call["mark"] = event.kind, event.sender, event.mark
    call["informed"], call["holds_rumor"] = was_informed, was_informed or informs
    call["active"] = net.flags[node] & ACTIVE > 0
    if call_handler(handler[0], handler[1]) != DONE:
        batch["trouble"] = HANDLER_FAILED
        return

    swallows = rules.swallow and net.flags[node] & CURIOUS > 0
    for at in range(call["action_count"]):
        action = world.actions[at]
        time, is_timer = run["now"] + action["delay"], action["timer"] != NO_TIMER
        if is_timer:
            world.timers[node, action["timer"]] = time
        elif swallows and world.marks[action["mark"]] & NEEDS_RUMOR:
            continue
        if time < np.inf and (is_timer or _may_send(rules, world, node, action["mark"])):
            kind = action["timer"] if is_timer else DEPART
            post(rules, world, Event(kind, node, node, action["to"], action["mark"], 0), time)
    is_spent = swallows or (rules.budget > 0 and world.sent[node] >= rules.budget)
    set_active(net, world, node, call["active"] and not is_spent)


@inlined
def address(net: Network, world: World, node: int) -> None:
    """Makes the call one of this node, at this time."""
    call, batch = world.call[0], world.batch[0]
    first, count = peers_of(net, node)
    call["id"], call["first_peer"], call["peer_count"] = node, first, count
    call["outbound_count"] = world.outbound[node] if len(world.outbound) else count
    call["now"], call["action_count"], call["next_peer"] = batch["clock"] + world.run[0]["now"], 0, 0
    batch["calls"] += 1


@inlined
def clear_rumor(net: Network, world: World) -> None:
    run = world.run[0]
    for at in range(run["touched"]):
        node = net.touched[at]
        net.flags[node] &= LASTING
        world.sent[node] = 0
        for timer in range(world.timers.shape[1]):
            world.timers[node, timer] = np.inf
        if len(world.announced):
            first, count = links_of(net, node)
            for link in range(first, first + count):
                world.announced[link] = np.inf
    world.batch[0]["clock"] += run["now"]
    world.run[0] = world.run[1]


@inlined
def _may_send(rules: Rules, world: World, node: int, mark: int) -> bool:
    """Charges the node's budget for a message with the rumor."""
    if rules.budget == 0 or not world.marks[mark] & CARRIES:
        return True
    if world.sent[node] == rules.budget:
        return False
    world.sent[node] += 1
    world.run[0]["progressed"] = world.run[0]["steps"]
    return True


@inlined
def set_active(net: Network, world: World, node: int, active: bool) -> None:
    run = world.run[0]
    if active == (net.flags[node] & ACTIVE > 0):
        return
    net.flags[node] ^= ACTIVE
    if active:
        net.active[run["active"]], world.place[node] = node, run["active"]
        run["active"] += 1
    else:
        run["active"] -= 1
        last = net.active[run["active"]]
        net.active[world.place[node]], world.place[last] = last, world.place[node]
