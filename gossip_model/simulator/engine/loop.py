"""The engine's loop: find the next event, and let it happen, until the rumor is over.

Wake-ups are not queued. Their clocks have no memory, so the next of k clocks ticks after an exponential wait
of mean 1/k, at a uniform one of the k nodes.
"""

import math

import numpy as np

from gossip_model.clues import NONE, Floats, Ints
from gossip_model.simulator.engine.crashes import count_reachable, crash
from gossip_model.simulator.engine.epochs import keep_epoch
from gossip_model.simulator.engine.handling import clear_rumor, handle
from gossip_model.simulator.engine.links import depart, latency, observe
from gossip_model.simulator.engine.queue import gather_due, next_time, post, take_due
from gossip_model.simulator.engine.world import (
    DEPART,
    NO_TROUBLE,
    NOTHING,
    REDIRECT,
    STALLED,
    Event,
    Rules,
    World,
    touch,
)
from gossip_model.simulator.kernels.compiler import inlined, kernel
from gossip_model.simulator.kernels.draws import below
from gossip_model.simulator.kernels.network import ADDRESSED, DEAD, Network
from gossip_model.simulator.kernels.observer import Notes, begin_rumor, begin_trial, end_rumor, end_trial
from gossip_model.simulator.kernels.records import (
    ASKED,
    ENDED,
    MESSAGES,
    MISSED,
    MOST,
    MOST_SHARE,
    REQUESTS,
    SENT,
    STEPS,
    TIME,
    Results,
    trace,
)
from node.protocols.kit import PLAIN
from node.protocols.kit.driver import RECEIVE, START, WAKE

_STEPS_BETWEEN_CHECKS = 2**14


@kernel
def run_trials(
    rules: Rules, net: Network, world: World, notes: Notes, handler: tuple[int, int], results: Results
) -> None:
    batch, rumors = world.batch[0], results.table.shape[1]
    for trial in range(len(results.sources)):
        source, curve = results.sources[trial], results.curves[trial]
        begin_trial(net, source, results.suspects[trial])
        for rumor in range(rumors):
            clues, row = results.table[trial, rumor], results.rows[trial, rumor]
            keep_epoch(rules, net, world, trial, rumor, rumors)
            begin_rumor(notes)
            _spread(rules, net, world, notes, handler, source, clues, row, curve, results.spacing)
            end_rumor(notes, results, trial, rumor)
            if batch["trouble"] != NO_TROUBLE or row[STEPS] >= rules.max_steps or net.halt[0]:
                return
            clear_rumor(net, world)
        end_trial(net, notes, results.suspects[trial])


@inlined
def _spread(
    rules: Rules,
    net: Network,
    world: World,
    notes: Notes,
    handler: tuple[int, int],
    source: int,
    clues: Ints,
    row: Floats,
    curve: Floats,
    spacing: float,
) -> None:
    run, batch = world.run[0], world.batch[0]
    # `goal` counts the informed once every live node is, and `end` once no more can be.
    goal = end = rules.nodes
    crash_due, checkup, ended = rules.crash_due, 0, 0.0
    cuttable = rules.swallow and len(net.offsets) > 0
    net.flags[source] |= ADDRESSED
    event = Event(START, source, source, source, PLAIN, 0)
    while True:
        event = _arrive(rules, net, world, event)
        if event.kind != NOTHING:
            ended = run["now"]
            if event.kind == RECEIVE and notes.depth and observe(rules, net, world, notes, clues, event):
                break
            handle(rules, net, world, handler, event)

        if run["informed"] >= crash_due and not run["waking"]:
            goal = end = rules.nodes - crash(rules, net, world, source)
            crash_due, checkup, cuttable = rules.nodes + 1, run["steps"], len(net.offsets) > 0
        if run["steps"] >= checkup and not run["waking"]:
            checkup = min(
                run["steps"] + _STEPS_BETWEEN_CHECKS + 16 * cuttable * len(net.targets), rules.max_steps
            )
            if cuttable and not rules.until_quiet:
                end = run["informed"] + count_reachable(rules, net, world)
            if run["steps"] - run["progressed"] > rules.max_idle_steps:
                batch["trouble"] = STALLED
            if run["steps"] >= rules.max_steps or net.halt[0]:
                break
        if run["informed"] >= MOST_SHARE * goal and math.isnan(row[MOST]):
            row[MOST] = run["now"]
        if run["informed"] == goal and math.isnan(row[MESSAGES]):
            row[MESSAGES], row[REQUESTS], row[TIME] = run["needed"], run["requests"], run["now"]
        is_quiet = run["active"] + run["waking"] + run["pending"] == 0
        if is_quiet or batch["trouble"] != NO_TROUBLE or (run["informed"] >= end and not rules.until_quiet):
            break
        run["steps"] += 1
        event = _next_event(rules, net, world, curve, spacing)
    trace(curve, spacing, run["traced"], np.inf, run["informed"], run["active"])
    row[SENT], row[ENDED], row[STEPS] = run["messages"], ended, run["steps"]
    row[MISSED], row[ASKED] = goal - run["informed"], run["requests"]


@inlined
def _next_event(rules: Rules, net: Network, world: World, curve: Floats, spacing: float) -> Event:
    run = world.run[0]
    if not (run["due"] or run["waking"]):
        clocks, queued = rules.nodes if rules.always_awake else run["active"], next_time(world)
        tick = np.inf
        if clocks and rules.sync:
            tick = np.floor(run["now"]) + 1
        elif clocks:
            tick = run["now"] + net.rng.standard_exponential() / clocks
        run["now"] = min(tick, queued)
        run["traced"] = trace(curve, spacing, run["traced"], run["now"], run["informed"], run["active"])
        gather_due(world)
        if tick <= queued and rules.sync:
            # All active nodes wake before any of their messages arrives.
            run["waking"] = clocks
            for at in range(clocks):
                world.spare[at] = net.active[at]
        elif tick <= queued:
            pick = below(net.stream, clocks)
            return _wake_up(pick if rules.always_awake else int(np.int64(net.active[pick])))
    if run["waking"]:
        run["waking"] -= 1
        return _wake_up(int(np.int64(world.spare[run["waking"]])))
    return take_due(rules, world, net.stream)


@inlined
def _wake_up(node: int) -> Event:
    return Event(WAKE, node, node, node, PLAIN, 0)


@inlined
def _arrive(rules: Rules, net: Network, world: World, event: Event) -> Event:
    """The event as a handler is to get it now. Its kind is NOTHING if there is none."""
    kind, node, sender, to, mark, sequence = event
    now, wait = world.run[0]["now"], 0.0
    if net.flags[node] & DEAD:
        if kind == RECEIVE and to < 0 and rules.retries:
            kind, node = REDIRECT, sender
        else:
            kind = NOTHING
    elif kind == DEPART or kind == REDIRECT:  # noqa: SIM109
        node, sequence = depart(rules, net, world, event)
        kind = NOTHING if node == NONE else RECEIVE
        wait = latency(rules, net, world, sender, node) if kind == RECEIVE else 0.0
    elif kind >= 0:
        if world.timers[node, kind] == now:
            world.timers[node, kind] = np.inf
        else:  # it was cancelled, or set again
            kind = NOTHING
    if kind != NOTHING:
        touch(net, world, node)
    if wait > 0 or kind == REDIRECT:
        post(rules, world, Event(kind, node, sender, to, mark, sequence), now + wait)
        kind = NOTHING
    return Event(kind, node, sender, to, mark, sequence)
