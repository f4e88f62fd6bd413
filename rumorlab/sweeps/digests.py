"""Short hashes that change with whatever could change a result: our code, a user's code, and settings."""

import dataclasses
import hashlib
import inspect
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from gossip_model.topology import Graph
from service_kit.plugins import digest_of

_ROOT = Path(__file__).parents[2]
OUR_PACKAGES = ("rumorlab", "orchestrator", "adversary", "gossip_model", "node", "service_kit")
_MEASURING = ("gossip_model", "adversary", "node/protocols", "rumorlab/sweeps")
_DEPTH = 8


@cache
def code_digest() -> str:
    """Of the code that measures a point. A version number would not show a change between releases."""
    files = sorted(file for folder in _MEASURING for file in (_ROOT / folder).rglob("*.py"))
    return digest(sorted(digest(file.read_text(encoding="utf-8")) for file in files))


def digest(thing: object) -> str:
    """The same in every process."""
    return hashlib.sha256(ascii(_outline(thing, _DEPTH)).encode()).hexdigest()[:16]


def _outline(thing: Any, depth: int) -> object:
    """Plain values that stand for `thing`, with no address in them."""
    if isinstance(thing, str | bytes | int | float | None):
        return thing
    if isinstance(thing, Graph):
        return thing.fingerprint
    if isinstance(thing, np.ndarray):
        return hashlib.sha256(thing.tobytes()).hexdigest()
    if depth == 0 or inspect.ismodule(thing):
        return type(thing).__name__
    if isinstance(thing, set | frozenset):
        return sorted(ascii(_outline(item, depth - 1)) for item in thing)
    if isinstance(thing, list | tuple):
        return [_outline(item, depth - 1) for item in thing]
    if isinstance(thing, Mapping):
        return [(str(name), _outline(value, depth - 1)) for name, value in thing.items()]
    return _outline(_parts(thing), depth - 1 if isinstance(thing, FunctionType | type) else depth)


def _parts(thing: Any) -> object:
    """Code in a notebook has no file, so it stands for itself, with the values and functions that it uses."""
    if isinstance(thing, FunctionType | type):
        if str(thing.__module__).partition(".")[0] in (*OUR_PACKAGES, "builtins"):
            return thing.__qualname__
        if isinstance(thing, type):
            members = {name: each for name, each in vars(thing).items() if not name.startswith("__")}
            return digest_of(thing), thing.__qualname__, members, thing.__bases__
        used = {name: thing.__globals__.get(name) for name in _names_in(thing.__code__)}
        enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
        return (
            digest_of(thing),
            thing.__code__,
            thing.__defaults__,
            thing.__kwdefaults__,
            enclosed,
            _simple(used),
        )
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_consts, thing.co_names
    if isinstance(thing, partial):
        return thing.func, thing.args, thing.keywords
    if dataclasses.is_dataclass(thing):
        return [getattr(thing, field.name) for field in dataclasses.fields(thing)]
    if callable(thing) and hasattr(thing, "__dict__"):
        return getattr(thing, "__func__", type(thing)), _simple(vars(getattr(thing, "__self__", thing)))
    text = repr(thing)
    return type(thing).__name__ if " at 0x" in text else text


def _names_in(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names_in(each))
    return sorted({*code.co_names, *inner})


def _simple(values: Mapping[str, object]) -> dict[str, object]:
    """Lists and dictionaries are left out, since code may be filling them as it runs."""
    kinds = (str, int, float, tuple, FunctionType, np.ndarray)
    return {name: value for name, value in values.items() if isinstance(value, kinds)}
