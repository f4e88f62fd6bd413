"""Fetches what coming steps need into the processor's cache. It leaves the process as it is.

On a large graph, waiting for that memory is most of a message's cost. The stream can be read ahead, and for a
stretch of steps the number of clocks is held fixed. So the sender of a later step is nearly always known.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.draws import peek_word, split
from gossip_model.simulator.kernels.network import Algorithm1, Network


@inlined
def spare_clocks(rules: Algorithm1, net: Network, active: int) -> int:
    """Clocks that send nothing when they tick, unless a node that has woken meanwhile has taken one.

    A step wakes at most one node, so k of them are enough for k+1 steps.
    """
    return active // rules.active_for_a_spare if len(net.offsets) else 0


@inlined
def look_ahead(net: Network, clocks: int, active: int) -> None:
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
def _slot(net: Network, clocks: int, steps_ahead: int) -> Any:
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
