"""Short hashes that change with whatever could change a result: our code, a user's code, and settings."""

import dataclasses
import dis
import hashlib
import inspect
import re
import sysconfig
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

from gossip_model.caution import is_ours
from gossip_model.topology import Graph
from service_kit.plugins import digest_of, file_of, source_of

_ROOT = Path(__file__).parents[2]
_MEASURING = ("gossip_model", "adversary", "node/protocols", "rumorlab/sweeps")
_DEPTH = 100
_ADDRESS = re.compile(r" at 0x\w+")


@cache
def code_digest() -> str:
    """Of the code that measures a point. A version number would not show a change between releases."""
    files = sorted(file for folder in _MEASURING for file in (_ROOT / folder).rglob("*.py"))
    return digest(sorted(digest(file.read_text(encoding="utf-8")) for file in files))


def digest(thing: object) -> str:
    """The same in every process."""
    return hashlib.sha256(ascii(_outline(thing, {}, 0)).encode()).hexdigest()[:16]


def is_installed(file: str) -> bool:
    return "-packages" in file or file.startswith(sysconfig.get_path("stdlib"))


def _outline(thing: Any, seen: dict[int, tuple[int, object]], depth: int) -> object:
    """Plain values that stand for `thing`, with no address in them."""
    if isinstance(thing, str | bytes | int | float | None):
        return thing
    if isinstance(thing, Graph):
        return thing.digest, hashlib.sha256(ascii(thing.names).encode()).hexdigest()
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return thing.shape, thing.dtype.str, hashlib.sha256(thing.tobytes()).hexdigest()
    if id(thing) in seen:
        return ["as before", seen[id(thing)][0]]
    if depth > _DEPTH:
        return None
    if not isinstance(thing, tuple | frozenset):  # whether two of those are one object is an accident
        seen[id(thing)] = (len(seen), thing)
    if isinstance(thing, set | frozenset):
        return sorted(ascii(_outline(item, dict(seen), depth + 1)) for item in thing)
    if isinstance(thing, list | tuple):
        return [_outline(item, seen, depth + 1) for item in thing]
    return _outline(tuple(thing.items()) if isinstance(thing, Mapping) else _parts(thing), seen, depth + 1)


def _parts(thing: Any) -> object:
    if inspect.ismodule(thing):
        file = getattr(thing, "__file__", None) or ""
        is_own = file.endswith(".py") and not (is_ours(thing.__name__) or is_installed(file))
        return thing.__name__, Path(file).read_bytes() if is_own and Path(file).is_file() else None
    if isinstance(thing, FunctionType | type):
        return _parts_of_code(thing)
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_consts, thing.co_names
    if isinstance(thing, partial):
        return thing.func, thing.args, thing.keywords
    if inspect.ismethod(thing):
        return thing.__func__, thing.__self__
    if isinstance(thing, property):
        return thing.fget
    if dataclasses.is_dataclass(thing):
        return type(thing), [getattr(thing, field.name) for field in dataclasses.fields(thing)]
    if any(kind.__module__ == "networkx.classes.graph" for kind in type(thing).__mro__):  # it has caches too
        return list(thing.nodes(data=True)), list(thing.edges(data=True)), thing.is_directed()
    if inspect.getattr_static(thing, "__wrapped__", None) is not None:
        return thing.__wrapped__
    try:
        # What pickle would store is all that a copy needs.
        parts = thing.__reduce_ex__(2)
        return parts if isinstance(parts, str) else (*parts[:3], *(list(more or ()) for more in parts[3:5]))
    except Exception:
        return _ADDRESS.sub("", repr(thing))


def _is_a_librarys(code: Any) -> bool:
    return code.__module__ == "builtins" or is_installed(file_of(code) or "")


def _parts_of_code(code: Any) -> object:
    """Code in a notebook has no file, so it stands for itself, with the values and functions that it uses."""
    enclosed = [cell.cell_contents for cell in getattr(code, "__closure__", None) or () if cell != CellType()]
    if is_ours(code.__module__):
        return code.__qualname__
    if _is_a_librarys(code):
        return code.__qualname__, digest_of(code), enclosed
    if source_of(code.__module__):  # a plug-in's file is run whole, so its text says all
        return code.__qualname__, digest_of(code)
    if isinstance(code, type):
        members = {
            name: each for name, each in vars(code).items() if not name.startswith("__") or callable(each)
        }
        return code.__qualname__, members, code.__bases__
    used = {name: code.__globals__.get(name) for name in _globals_in(code.__code__)}
    return code.__code__, code.__defaults__, code.__kwdefaults__, enclosed, used


def _globals_in(code: CodeType) -> list[str]:
    own = (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _globals_in(each))
    return sorted({*own, *inner})
