"""Compiles the parts of these kernels."""

from typing import cast

import numba

from gossip_model.simulator.kernels.compiler import Function


def part(function: Function) -> Function:
    """As `inlined`, with no entry from Python: to unpack so many arrays takes long to compile."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))
