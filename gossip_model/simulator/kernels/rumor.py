"""One rumor, node by node, under any protocol, observer and topology.

Each step finds who sends the rumor to whom, which is where the protocols differ, and then delivers it,
which is the same for all. Tests hold the result against the live node's state machine.
"""

import math

import numpy as np

from gossip_model.clues import NONE, Bools, Floats, Ints
from gossip_model.simulator.kernels.compiler import inlined, kernel
from gossip_model.simulator.kernels.draws import below, coin, draw_word, split, uniform
from gossip_model.simulator.kernels.faults import count_reachable, crash, is_lost, reach
from gossip_model.simulator.kernels.lookahead import look_ahead, spare_clocks
from gossip_model.simulator.kernels.network import (
    ACTIVE,
    DEAD,
    FLUFF,
    INFORMED,
    LASTING,
    LISTED,
    Network,
    Rules,
    draw_others,
    without_variants,
)
from gossip_model.simulator.kernels.observer import (
    LOGGED,
    QUIET,
    RANK,
    SEEN,
    Notes,
    fell_silent,
    is_seen,
    note,
)
from gossip_model.simulator.kernels.records import ENDED, MESSAGES, MISSED, REQUESTS, SENT, STEPS, TIME, trace


@kernel
def run_trials(
    rules: Rules,
    net: Network,
    notes: Notes,
    sources: Ints,
    suspects: Ints,
    list_suspects: bool,
    table: Ints,
    silent: Bools,
    log_ends: Ints,
    rows: Floats,
    curves: Floats,
    spacing: float,
) -> None:
    """Fills `suspects` [trial, suspect], unless it has no columns, and the arrays after it [trial, rumor]."""
    for trial in range(len(sources)):
        source, count = sources[trial], suspects.shape[1]
        draw_others(net, source, count - 1)
        for at in range(count):
            suspects[trial, at] = net.honest[at - 1] if at else source
            net.flags[suspects[trial, at]] |= LISTED
        for rumor in range(table.shape[1]):
            notes.tally[SEEN], notes.tally[RANK], notes.tally[QUIET] = 0, 0, NONE
            clues, row = table[trial, rumor], rows[trial, rumor]
            if rules.plain:
                _spread(without_variants(rules), net, notes, source, clues, row, curves[trial], spacing)
            else:
                _spread(rules, net, notes, source, clues, row, curves[trial], spacing)
            silent[trial, rumor] = fell_silent(notes)
            log_ends[trial, rumor] = notes.tally[LOGGED]
            if row[STEPS] >= rules.max_steps or net.halt[0]:
                return
        for at in range(count if list_suspects else 0):
            net.flags[suspects[trial, at]] &= ~LISTED


@inlined
def _spread(
    rules: Rules, net: Network, notes: Notes, source: int, clues: Ints, row: Floats, curve: Floats, gap: float
) -> None:
    flags = net.flags
    flags[source] |= INFORMED | ACTIVE
    net.active[0] = net.informed[0] = source
    informed = active = 1
    messages = requests = steps = filled = waiting = 0
    time = 0.0
    # `goal` counts the informed once every live node is, and `end` once no more can be.
    goal = end = rules.nodes
    crash_due = rules.crash_due if rules.crash else rules.nodes + 1
    checkup, cuttable = 0, False
    # A stretch of steps has a fixed number of clocks, and is timed when it is over.
    clocks, stretch_start, stretch_end, traced = 1, 0, 0, (1, 1)
    while True:
        if steps >= min(stretch_end, checkup) or informed >= min(end, crash_due):
            if rules.timed and not rules.sync and steps > stretch_start:
                time += net.rng.standard_gamma(float(steps - stretch_start)) / clocks
                filled = trace(curve, gap, filled, time, traced[0], traced[1])
            stretch_start = steps
        if informed >= crash_due:
            active, never = crash(rules, net, source, informed)
            goal = end = rules.nodes - never
            crash_due, checkup, cuttable = rules.nodes + 1, steps, len(net.offsets) > 0
        if steps >= checkup and not waiting:
            checkup = min(steps + 2**16 + 16 * len(net.targets), rules.max_steps)
            if cuttable:
                end = informed + count_reachable(rules, net)
            if steps >= rules.max_steps or net.halt[0]:
                break
        if informed >= end:
            if informed == goal and math.isnan(row[MESSAGES]):
                row[MESSAGES], row[REQUESTS], row[TIME] = messages, requests, time
            if not rules.until_quiet:
                break
        if active + waiting == 0:
            break
        if steps == stretch_start:
            spare = spare_clocks(rules, net, active)
            clocks = rules.nodes if rules.pulls else active + spare
            stretch_end, traced = steps + spare + 1, (informed, active)
        steps += 1

        if rules.sync:
            if not waiting:
                time += rules.timed
                filled = trace(curve, gap, filled, time, informed, active)
                waiting, active = active, _start_round(rules, net, active)
            waiting -= 1
            sender = int(net.senders[waiting])
            if flags[sender] & DEAD:
                continue
            receiver = reach(rules, net, sender)
        elif rules.pulls:
            sender, receiver, asked, enough = _call(rules, net, notes, clues)
            requests += asked
            if enough:
                break
            if sender == NONE:
                continue
            active -= not _stays(rules, net, sender, coin(net.stream))
        else:
            if len(net.offsets):
                look_ahead(net, clocks, active)
            # Algorithm 1: a uniform active node mutes with probability 1-s, and then sends.
            slot, toss = split(draw_word(net.stream), clocks)
            if slot >= active:  # a spare clock
                continue
            sender = int(net.active[slot])
            mutes = not _stays(rules, net, sender, toss)
            active -= mutes
            net.active[slot] = net.active[slot + mutes * (active - slot)]
            receiver = reach(rules, net, sender)

        messages += 1
        if receiver == NONE:
            continue
        stem = rules.stem_end >= 0 and not flags[sender] & FLUFF
        was = flags[receiver]
        wakes = was & ACTIVE == 0
        if rules.budget and net.sent[receiver] >= rules.budget:
            wakes = False
        fluff = rules.stem_end >= 0 and (not stem or uniform(net.stream) < rules.stem_end)
        flags[receiver] = was | INFORMED | ACTIVE * wakes | FLUFF * fluff
        net.active[active] = net.informed[informed] = receiver
        active += wakes
        informed += was & INFORMED == 0
        if notes.depth and is_seen(rules, net, sender, receiver):
            index = messages - 1 if rules.sees_index else NONE
            if note(net, notes, clues, sender, receiver, stem and rules.marks_stem, index, False):
                break
    trace(curve, gap, filled, np.inf, informed, active)
    row[SENT], row[ENDED], row[MISSED], row[STEPS] = messages, time, goal - informed, steps
    _clear(rules, net, informed)


@inlined
def _stays(rules: Rules, net: Network, sender: int, toss: int) -> bool:
    """Charge the sender for one message, and mute it unless it stays active."""
    flags = net.flags[sender]
    stays = (toss < rules.stay) | (flags & FLUFF > 0)
    if rules.budget:
        net.sent[sender] += 1
        stays &= net.sent[sender] < rules.budget
    net.flags[sender] = flags & ~ACTIVE | ACTIVE * stays
    return bool(stays)


@inlined
def _start_round(rules: Rules, net: Network, active: int) -> int:
    """Line the active nodes up to send, in a uniform order. Returns how many stay active."""
    staying = 0
    for at in range(active):
        sender, place = net.active[at], below(net.stream, at + 1)
        net.senders[at] = net.senders[place]
        net.senders[place] = net.active[staying] = sender
        staying += _stays(rules, net, sender, coin(net.stream))
    return staying


@inlined
def _call(rules: Rules, net: Network, notes: Notes, clues: Ints) -> tuple[int, int, bool, bool]:
    """Under pull and push-pull, every node wakes and calls a partner.

    Returns who sends the rumor and who gets it, whether a request was sent, and whether the observer has
    seen enough. Under pull all nodes ask, active or not, so only an answer tells anything.
    """
    caller = below(net.stream, rules.nodes)
    if net.flags[caller] & DEAD:
        return NONE, NONE, False, False
    partner = reach(rules, net, caller)
    if rules.pushes and net.flags[caller] & ACTIVE:
        return caller, partner, False, False
    if partner == NONE:
        return NONE, NONE, True, False
    enough = rules.pushes and _shows_nothing(rules, net, notes, clues, caller, partner)
    lost = is_lost(rules, net, partner, caller)
    if net.flags[partner] & ACTIVE:
        return partner, NONE if lost else caller, True, enough
    return (
        NONE,
        NONE,
        True,
        enough or (not lost and _shows_nothing(rules, net, notes, clues, partner, caller)),
    )


@inlined
def _shows_nothing(rules: Rules, net: Network, notes: Notes, clues: Ints, sender: int, receiver: int) -> bool:
    if notes.depth and is_seen(rules, net, sender, receiver):
        return note(net, notes, clues, sender, receiver, False, NONE, True)
    return False


@inlined
def _clear(rules: Rules, net: Network, informed: int) -> None:
    # Pulls and crashes leave marks on uninformed nodes too.
    everyone = rules.pulls or rules.crash > 0
    for at in range(rules.nodes if everyone else informed):
        node = at if everyone else net.informed[at]
        net.flags[node] &= LASTING
        if rules.budget:
            net.sent[node] = 0
