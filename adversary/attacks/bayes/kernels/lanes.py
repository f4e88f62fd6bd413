"""Arithmetic on all units of the hidden layer at once.

Numba unrolls so short a loop, and then does not vectorise it, which is five times slower.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

UNITS = 32
_LANES = ir.VectorType(ir.FloatType(), UNITS)


def _address(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, _LANES.as_pointer())


def _lanewise(operation: Callable[..., Any]) -> Any:
    """A compiled `f(out, left, right)`. Each is a contiguous array of UNITS float32, or `right` is one."""

    def typed(_context: Any, out: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            def lanes(kind: Any, value: Any) -> Any:
                if isinstance(kind, types.Array):
                    return builder.load(_address(context, builder, kind, value), align=4)
                first = builder.insert_element(ir.Constant(_LANES, None), value, ir.IntType(32)(0))
                return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), UNITS)(None))

            result = operation(builder, *map(lanes, signature.args[1:], given[1:]))
            builder.store(result, _address(context, builder, out, given[0]), align=4)
            return context.get_dummy_value()

        return types.none(out, left, right), generate

    return intrinsic(typed)


add = _lanewise(lambda builder, left, right: builder.fadd(left, right))
multiply = _lanewise(lambda builder, left, right: builder.fmul(left, right))
maximum = _lanewise(
    lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), left, right)
)
exceeds = _lanewise(
    lambda builder, left, right: builder.uitofp(builder.fcmp_ordered(">", left, right), _LANES)
)


@intrinsic  # type: ignore[untyped-decorator]
def total(_context: Any, array: Any) -> Any:
    """By halves, so the order of the additions is the same on every processor."""

    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        lanes, width = builder.load(_address(context, builder, array, given[0]), align=4), UNITS
        while width > 1:
            width //= 2
            picks = ir.VectorType(ir.IntType(32), width)
            halves = (list(range(start, start + width)) for start in (0, width))
            lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, picks(half)) for half in halves))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return types.float32(array), generate
