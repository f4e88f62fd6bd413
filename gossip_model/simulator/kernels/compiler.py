"""Compiles kernels with Numba, and caches them outside the package, which may be read-only."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from gossip_model import clues, delays
from gossip_model.own_code import digest_of_sources
from node import protocols

Function = TypeVar("Function", bound=Callable[..., Any])

_SIMULATOR = Path(__file__).parents[1]


def inlined(function: Function) -> Function:
    """A part of a kernel. It allocates nothing, so it is spared the counting of references to arrays."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function))


def kernel(function: Function) -> Function:
    """An entry point. It releases the GIL, so threads run it on all cores."""
    with caching(_own_subfolder(Path(function.__code__.co_filename).parent)) as can_cache:
        return cast(Function, numba.njit(nogil=True, error_model="numpy", cache=can_cache)(function))


@cache
def _own_subfolder(package: Path) -> str:
    """The kernels of a package outside the simulator go stale with that package's files too."""
    return "" if package.is_relative_to(_SIMULATOR) else digest_of_sources(sorted(package.glob("*.py")))


@contextmanager
def caching(subfolder: str = "") -> Iterator[bool]:
    """What is declared inside, with `cache` set to the value given here, is kept in our folder."""
    folder = _cache_folder()
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder and str(Path(folder, subfolder))
    try:
        yield bool(folder)
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _cache_folder() -> str:
    """Empty if nothing can be written, and then each process compiles for itself.

    Numba notices a change to a kernel's own file only, and would keep running stale code after a change to
    one that it inlines. So the folder is named after all of their sources.
    """
    packages = (_SIMULATOR / "engine", _SIMULATOR / "kernels", Path(protocols.__file__).parent)
    sources = [
        *(Path(module.__file__ or "") for module in (clues, delays)),
        *(file for package in packages for file in sorted(package.rglob("*.py"))),
    ]
    try:
        root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "rumorlab", digest_of_sources(sources))
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return ""
    return str(folder) if os.access(folder, os.W_OK) else ""
