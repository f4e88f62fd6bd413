"""The engine's loop for a protocol that `spreads_once`, where no fault, budget or wake-up is in play.

It calls the same handlers as `loop`, and tests hold the two equal. It is faster in two ways. A message is
queued once, for its arrival. And one that can change nothing is counted and not queued at all: a repeat that
arrives after another, where nobody is watching. Only an announcement that may yet be skipped is queued for
its departure too.

Sends of one instant are counted in the order in which the handlers asked for them, as on a live node, where
`loop` counts them in a random order. That moves the counts up to the last node a little, and nothing else.
"""

import math

import numpy as np

from gossip_model.clues import NONE, Floats, Ints
from gossip_model.simulator.engine.call import DONE, call_handler
from gossip_model.simulator.engine.epochs import keep_epoch
from gossip_model.simulator.engine.handling import address, clear_rumor
from gossip_model.simulator.engine.links import draw_target, latency
from gossip_model.simulator.engine.mail import LEAVING, TIMER, Mail, count_sends, packed, push, take, unpacked
from gossip_model.simulator.engine.world import (
    CARRIES,
    DEPART,
    EMPTY,
    HANDLER_FAILED,
    NEEDS_RUMOR,
    NO_TROUBLE,
    OBSERVED,
    QUEUE_FULL,
    REPEAT,
    REQUEST,
    SKIPPABLE,
    STALLED,
    TELLING,
    Rules,
    World,
    has_announced,
    note_announcement,
    touch,
)
from gossip_model.simulator.kernels import records as field
from gossip_model.simulator.kernels.compiler import inlined, kernel
from gossip_model.simulator.kernels.network import CURIOUS, INFORMED, SATED, Network
from gossip_model.simulator.kernels.observer import (
    Notes,
    Sighting,
    begin_rumor,
    begin_trial,
    end_rumor,
    end_trial,
    note,
)
from gossip_model.simulator.kernels.records import MOST_SHARE, Results, trace
from node.protocols.kit.base import NO_TIMER, PLAIN
from node.protocols.kit.driver import RECEIVE, START


@kernel
def run_lean_trials(
    rules: Rules,
    net: Network,
    world: World,
    notes: Notes,
    handler: tuple[int, int],
    results: Results,
    mail: Mail,
) -> None:
    rumors = results.table.shape[1]
    for trial in range(len(results.sources)):
        source, curve = results.sources[trial], results.curves[trial]
        begin_trial(net, source, results.suspects[trial])
        for rumor in range(rumors):
            clues, row = results.table[trial, rumor], results.rows[trial, rumor]
            keep_epoch(rules, net, world, trial, rumor, rumors)
            begin_rumor(notes)
            _spread(rules, net, world, mail, notes, handler, source, clues, row, curve, results.spacing)
            end_rumor(notes, results, trial, rumor)
            if world.batch[0]["trouble"] != NO_TROUBLE or net.halt[0]:
                return
            for at in range(world.run[0]["touched"]):
                mail.earliest[net.touched[at]] = np.inf
            clear_rumor(net, world)
        end_trial(net, notes, results.suspects[trial])


@inlined
def _spread(
    rules: Rules,
    net: Network,
    world: World,
    mail: Mail,
    notes: Notes,
    handler: tuple[int, int],
    source: int,
    clues: Ints,
    row: Floats,
    curve: Floats,
    spacing: float,
) -> None:
    run, batch, call = world.run[0], world.batch[0], world.call[0]
    is_watched, most = notes.depth > 0, math.ceil(MOST_SHARE * rules.nodes)
    event, node, sender, mark, ended = START, source, source, PLAIN, 0.0
    touch(net, world, source)
    while True:
        flags, kind, is_handled = net.flags[node], world.marks[mark], True
        if event == RECEIVE:
            if is_watched and flags & CURIOUS and kind & OBSERVED:
                seen = Sighting(sender, node, mark, NONE, kind & TELLING > 0, kind & EMPTY > 0, run["now"])
                if note(net, notes, clues, seen):
                    break
            is_handled = not (flags & SATED and kind & REPEAT)
            if mark == PLAIN:
                net.flags[node] |= SATED
                mail.earliest[node] = -np.inf
        elif event == DEPART:
            is_handled, call["action_count"], action = False, 1, world.actions[0]
            action["timer"], action["to"], action["mark"] = NO_TIMER, sender, mark
            action["delay"], action["link"] = 0.0, NONE
        elif event != START:
            # Else it was cancelled, or set again.
            is_handled = world.timers[node, event] == run["now"]
            if is_handled:
                world.timers[node, event] = np.inf
        if is_handled:
            informs = event < 0 and kind & CARRIES > 0 and not flags & INFORMED
            if informs:
                run["traced"] = trace(curve, spacing, run["traced"], run["now"], run["informed"], 0)
                _inform(rules, net, world, mail, node, source, most, row, is_watched)
            address(net, world, node)
            call["event"], call["sender"], call["mark"] = event, sender, mark
            call["informed"], call["holds_rumor"] = flags & INFORMED > 0, informs or flags & INFORMED > 0
            call["active"] = False
            if call_handler(handler[0], handler[1]) != DONE:
                batch["trouble"] = HANDLER_FAILED
                return
            ended = max(ended, run["now"])
        if is_handled or event == DEPART:
            ended = max(ended, _act(rules, net, world, mail, node, is_watched))
            if run["steps"] - run["progressed"] > rules.max_idle_steps:
                batch["trouble"] = STALLED
        if run["due"] + run["later"] == 0 or batch["trouble"] != NO_TROUBLE or net.halt[0]:
            break
        node, sender, mark = unpacked(take(mail, run, net.stream))
        event = RECEIVE
        if mark == TIMER:
            event, sender, mark = sender, node, PLAIN
        elif mark & LEAVING:
            event, mark = DEPART, mark - LEAVING
    trace(curve, spacing, run["traced"], np.inf, run["informed"], 0)
    row[field.SENT], row[field.ASKED], row[field.ENDED] = run["messages"], run["requests"], ended
    row[field.STEPS], row[field.MISSED] = run["steps"], rules.nodes - run["informed"]


@inlined
def _inform(
    rules: Rules,
    net: Network,
    world: World,
    mail: Mail,
    node: int,
    source: int,
    most: int,
    row: Floats,
    is_watched: bool,
) -> None:
    run = world.run[0]
    net.flags[node] |= INFORMED
    run["informed"] += 1
    run["progressed"] = run["steps"]
    if run["informed"] == most:
        row[field.MOST] = run["now"]
    if run["informed"] == rules.nodes and not is_watched:
        row[field.MESSAGES], row[field.REQUESTS] = count_sends(mail, run["listed"], source, run["now"])
        row[field.TIME] = run["now"]


@inlined
def _act(rules: Rules, net: Network, world: World, mail: Mail, node: int, is_watched: bool) -> float:
    """Does what the handler has asked for. Returns when its last message arrives, or 0 with none."""
    run, count = world.run[0], world.call[0]["action_count"]
    now, latest = run["now"], 0.0
    listed, messages, requests = run["listed"], 0, 0
    if max(run["due"] + run["later"], listed) + count > len(mail.departures):
        world.batch[0]["trouble"] = QUEUE_FULL
        return 0.0
    swallowed = NEEDS_RUMOR if rules.swallow and net.flags[node] & CURIOUS else 0
    watched = CURIOUS if is_watched else 0
    lists_sends = not is_watched and run["informed"] < rules.nodes
    for at in range(count):
        action = world.actions[at]
        time, to, mark = now + action["delay"], action["to"], action["mark"]
        if action["timer"] != NO_TIMER:
            world.timers[node, action["timer"]] = time
            if time < np.inf:
                push(mail, run, packed(node, action["timer"], TIMER), time)
            continue
        kind = world.marks[np.uint64(mark)]
        if kind & swallowed:
            continue
        if to < 0:
            to = draw_target(rules, net, world, node, to)
        if kind & SKIPPABLE:
            if has_announced(net, world, to, node, time):
                continue
            if time > now:
                push(mail, run, packed(node, to, mark + LEAVING), time)
                continue
        messages += kind & CARRIES > 0
        requests += kind & REQUEST > 0
        mail.departures[np.uint64(listed)] = time
        mail.addressees[np.uint64(listed)] = to if kind & CARRIES else NONE
        listed += lists_sends & (kind & (CARRIES | REQUEST) > 0)
        if action["link"] != NONE and len(world.delays):
            time += world.delays[np.uint64(action["link"])]
        else:
            time += latency(rules, net, world, node, to)
        latest, target = max(latest, time), np.uint64(to)
        if kind & SKIPPABLE:
            note_announcement(net, world, node, to, time)
        # A tie is queued, since chance decides which of the two comes first.
        if (time <= mail.earliest[target]) | (kind & REPEAT == 0) | (net.flags[target] & watched > 0):
            touch(net, world, to)
            if mark == PLAIN:
                mail.earliest[target] = min(mail.earliest[target], time)
            push(mail, run, packed(to, node, mark), time)
    run["listed"] = listed
    run["messages"] += messages
    run["requests"] += requests
    run["steps"] += 1 + count
    return float(latest)
