"""Algorithm 1 node by node, the fast path on a graph. The engine runs the same rule from muting.py."""

import numpy as np

from gossip_model.clues import NONE, Floats, Ints
from gossip_model.simulator.kernels.compiler import inlined, kernel
from gossip_model.simulator.kernels.draws import below, draw_word, split
from gossip_model.simulator.kernels.lookahead import look_ahead, spare_clocks
from gossip_model.simulator.kernels.network import ACTIVE, CURIOUS, INFORMED, LASTING, Algorithm1, Network
from gossip_model.simulator.kernels.observer import (
    Notes,
    Sighting,
    begin_rumor,
    begin_trial,
    end_rumor,
    end_trial,
    note,
)
from gossip_model.simulator.kernels.records import (
    ENDED,
    MESSAGES,
    MISSED,
    REQUESTS,
    SENT,
    STEPS,
    TIME,
    Results,
    trace,
)
from node.protocols.kit import PLAIN

_STEPS_BETWEEN_CHECKS = 2**16


@kernel
def follow_nodes(rules: Algorithm1, net: Network, notes: Notes, results: Results) -> None:
    for trial in range(len(results.sources)):
        source, curve = results.sources[trial], results.curves[trial]
        begin_trial(net, source, results.suspects[trial])
        for rumor in range(results.table.shape[1]):
            clues, row = results.table[trial, rumor], results.rows[trial, rumor]
            begin_rumor(notes)
            _spread(rules, net, notes, source, clues, row, curve, results.spacing)
            end_rumor(notes, results, trial, rumor)
            if row[STEPS] >= rules.max_steps or net.halt[0]:
                return
        end_trial(net, notes, results.suspects[trial])


@inlined
def _spread(
    rules: Algorithm1,
    net: Network,
    notes: Notes,
    source: int,
    clues: Ints,
    row: Floats,
    curve: Floats,
    spacing: float,
) -> None:
    flags = net.flags
    flags[source] |= INFORMED | ACTIVE
    net.active[0] = net.touched[0] = source
    informed = active = 1
    messages = steps = filled = checkup = 0
    time = 0.0
    # A stretch of steps has a fixed number of clocks, and is timed when it is over.
    clocks, stretch_start, stretch_end, traced = 1, 0, 0, (1, 1)
    while True:
        if steps >= stretch_end or informed == rules.nodes:
            if rules.timed and steps > stretch_start:
                time += net.rng.standard_gamma(float(steps - stretch_start)) / clocks
                filled = trace(curve, spacing, filled, time, traced[0], traced[1])
            if informed == rules.nodes:
                row[MESSAGES], row[REQUESTS], row[TIME] = messages, 0, time
                break
            if steps >= checkup:
                checkup = min(steps + _STEPS_BETWEEN_CHECKS, rules.max_steps)
                if steps >= rules.max_steps or net.halt[0]:
                    break
            spare = spare_clocks(rules, net, active)
            clocks, traced = active + spare, (informed, active)
            stretch_start, stretch_end = steps, steps + spare + 1
        steps += 1
        if len(net.offsets):
            look_ahead(net, clocks, active)

        # A uniform active node mutes with probability 1-s, and then sends.
        slot, toss = split(draw_word(net.stream), clocks)
        if slot >= active:  # a spare clock
            continue
        sender, mutes = int(net.active[slot]), toss >= rules.stay
        flags[sender] &= ~(ACTIVE * mutes)
        active -= mutes
        net.active[slot] = net.active[slot + mutes * (active - slot)]
        receiver = _draw_target(net, sender)
        while receiver == sender and not rules.self_sends:
            receiver = _draw_target(net, sender)
        messages += 1

        # Any receipt activates.
        was = flags[receiver]
        flags[receiver] = was | INFORMED | ACTIVE
        net.active[active] = net.touched[informed] = receiver
        active += was & ACTIVE == 0
        informed += was & INFORMED == 0
        if notes.depth and was & CURIOUS:
            index = messages - 1 if rules.sees_index else NONE
            if note(net, notes, clues, Sighting(sender, receiver, PLAIN, index, False, False, np.nan)):
                break
    trace(curve, spacing, filled, np.inf, informed, active)
    row[SENT], row[ENDED], row[MISSED], row[STEPS] = messages, time, rules.nodes - informed, steps
    for at in range(informed):
        flags[net.touched[at]] &= LASTING


@inlined
def _draw_target(net: Network, sender: int) -> int:
    """Uniform among the sender's neighbours and itself."""
    if len(net.offsets) == 0:
        return int(below(net.stream, len(net.flags)))
    first = np.int64(net.offsets[sender])
    return int(np.int64(net.targets[first + below(net.stream, net.offsets[sender + 1] - first)]))
