"""A yes or no for each of 64 things, kept as the bits of one word. The lowest bit is the first thing's."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from gossip_model.simulator.kernels.compiler import inlined

WIDTH = 64
Digits = NDArray[np.uint16]


@intrinsic  # type: ignore[untyped-decorator]
def ones(_context: Any, _mask: Any) -> Any:
    """How many bits are set."""

    def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        return builder.ctpop(given[0])

    return types.int64(types.uint64), generate


@inlined
def only(at: int) -> Any:
    return np.uint64(1) << np.uint64(at)


@inlined
def before(at: int) -> Any:
    return only(at) - np.uint64(1)


@inlined
def lowest(mask: Any) -> Any:
    """Where the first set bit is."""
    return ones(~mask & (mask - np.uint64(1)))


@inlined
def under(digits: Digits, limit: int) -> Any:
    """Which of the 64 digits are less than `limit`, which may lie outside their range."""
    return ~np.uint64(0) if limit > 0xFFFF else _compare(digits, max(0, limit))


@intrinsic  # type: ignore[untyped-decorator]
def _compare(_context: Any, digits: Any, _limit: Any) -> Any:
    """One comparison of vectors, which LLVM turns into whatever the processor has for it."""

    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        vector, lanes = ir.VectorType(ir.IntType(16), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
        data = context.make_array(digits)(context, builder, given[0]).data
        values = builder.load(builder.bitcast(data, vector.as_pointer()), align=2)
        first = builder.insert_element(vector(None), given[1], ir.IntType(32)(0))
        limits = builder.shuffle_vector(first, first, lanes(None))
        return builder.bitcast(builder.icmp_unsigned("<", values, limits), ir.IntType(WIDTH))

    return types.uint64(digits, types.uint16), generate
