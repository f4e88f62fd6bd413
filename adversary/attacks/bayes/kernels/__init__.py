"""The compiled parts of the Bayesian attack. Importing one of them imports Numba.

`features` describes each suspect in one rumor, `timing` and `tracing` add what times and paths tell, and
`scorer` turns that into a score. `excerpts` takes a batch of rumors through them.
"""

from typing import cast

import numba
import numpy as np
from numpy.typing import NDArray

from gossip_model.simulator.kernels.compiler import Function

Codes = NDArray[np.uint8]
Nodes = NDArray[np.int32]


def part(function: Function) -> Function:
    """As `inlined`, with no entry from Python: to unpack so many arrays takes long to compile."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))
