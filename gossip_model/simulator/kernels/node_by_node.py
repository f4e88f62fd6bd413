"""Algorithm 1 node by node, the fast path on a graph. The engine runs the same rule from muting.py.

On a large graph, waiting for memory is most of a message's cost. The stream can be read ahead, and for a
stretch of steps the number of clocks is held fixed. So the sender of a later step is nearly always known, and
what it needs is fetched into the processor's cache early. That leaves the process as it is.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gossip_model.clues import NONE, Floats, Ints
from gossip_model.simulator.kernels.compiler import inlined, kernel
from gossip_model.simulator.kernels.network import (
    ACTIVE,
    CURIOUS,
    INFORMED,
    LASTING,
    Algorithm1,
    NetworkArrays,
)
from gossip_model.simulator.kernels.random_numbers import below, draw_word, peek_word, split
from gossip_model.simulator.kernels.records import (
    ENDED,
    MESSAGES,
    MISSED,
    REQUESTS,
    SENT,
    STEPS,
    TIME,
    Notes,
    Recording,
    Sighting,
    begin_rumor,
    begin_trial,
    end_rumor,
    end_trial,
    note,
    trace,
)
from node.protocols.kit import PLAIN

_STEPS_BETWEEN_CHECKS = 2**16


@kernel
def follow_nodes(rules: Algorithm1, net: NetworkArrays, notes: Notes, results: Recording) -> None:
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
    net: NetworkArrays,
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
            spare = _spare_clocks(rules, net, active)
            clocks, traced = active + spare, (informed, active)
            stretch_start, stretch_end = steps, steps + spare + 1
        steps += 1
        if len(net.offsets):
            _look_ahead(net, clocks, active)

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
def _draw_target(net: NetworkArrays, sender: int) -> int:
    """Uniform among the sender's neighbours and itself."""
    if len(net.offsets) == 0:
        return int(below(net.stream, len(net.flags)))
    first = np.int64(net.offsets[sender])
    return int(np.int64(net.targets[first + below(net.stream, net.offsets[sender + 1] - first)]))


@inlined
def _spare_clocks(rules: Algorithm1, net: NetworkArrays, active: int) -> int:
    """Clocks that send nothing when they tick, unless a node that has woken meanwhile has taken one.

    A step wakes at most one node, so k of them are enough for k+1 steps.
    """
    return active // rules.active_for_a_spare if len(net.offsets) else 0


@inlined
def _look_ahead(net: NetworkArrays, clocks: int, active: int) -> None:
    """Call it just before the sender is drawn. The later fetches need what an earlier call has fetched."""
    slot = _slot(net, clocks, 4)
    if slot < active:
        _prefetch(net.offsets, net.active[slot])
        _prefetch(net.flags, net.active[slot])
    slot = _slot(net, clocks, 2)
    if slot < active:
        sender = net.active[slot]
        _prefetch(net.targets, net.offsets[sender])
        _prefetch(net.targets, net.offsets[sender + 1] - 1)


@inlined
def _slot(net: NetworkArrays, clocks: int, steps_ahead: int) -> Any:
    """A plain step draws two words: a sender and a target."""
    return split(peek_word(net.stream, 1 + 2 * steps_ahead), clocks)[0]


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_context: Any, array: Any, _index: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        place = builder.gep(context.make_array(array)(context, builder, given[0]).data, [given[1]])
        pointer, number = cgutils.voidptr_t, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into the nearest cache, as data.
        builder.call(hint, [builder.bitcast(place, pointer), number(0), number(3), number(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate
