"""Compiles kernels with Numba, and caches them outside the package, which may be read-only."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from gossip_model import clues
from node.protocols.kit import base, driver

Function = TypeVar("Function", bound=Callable[..., Any])


def inlined(function: Function) -> Function:
    """A part of a kernel. It allocates nothing, so it is spared the counting of references to arrays."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function))


def kernel(function: Function) -> Function:
    """An entry point. It releases the GIL, so threads run it on all cores."""
    folder = _cache_folder()
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return cast(Function, numba.njit(nogil=True, error_model="numpy", cache=bool(folder))(function))
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _cache_folder() -> str:
    """Empty if nothing can be written, and then each process compiles for itself.

    Numba notices a change to a kernel's own file only, and would keep running stale code after a change to
    one that it inlines. So the folder is named after all of their sources.
    """
    simulator = Path(__file__).parents[1]
    sources = [
        *sorted(simulator.glob("*/*.py")),
        *map(Path, (clues.__file__, base.__file__, driver.__file__)),
    ]
    try:
        digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]
        root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "rumorlab", digest)
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return ""
    return str(folder) if os.access(folder, os.W_OK) else ""
