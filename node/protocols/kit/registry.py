"""The protocols by name: the files of `node.protocols`, and the plug-ins that the operator has named.

`load` runs a user's code, and `find` never does. Whatever comes from a request or a message goes to `find`.
"""

import importlib
import inspect
import os
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import node.protocols
from node.protocols.kit.base import Protocol
from node.protocols.muting import Muting
from service_kit import plugins
from service_kit.errors import PluginError, SettingError

Spec = str | os.PathLike[str] | type[Protocol]
"""A name, an entry point's name, `path.py`, `path.py:Class`, or the class."""

UNITS = ("periods", "seconds")
_offered: dict[str, type[Protocol]] = {}


@cache
def built_in() -> dict[str, type[Protocol]]:
    """The paper's comes first, and then its variants. Of the deployed ones, those with a stem come last."""
    found: dict[str, type[Protocol]] = {Muting.name: Muting}
    for file in sorted(Path(node.protocols.__file__).parent.glob("[a-z]*.py")):
        module = importlib.import_module(f"{node.protocols.__name__}.{file.stem}")
        found |= {kind.name: kind for kind in _among(vars(module).values())}
    return {kind.name: kind for kind in sorted(found.values(), key=_place_in_lists)}


def _place_in_lists(kind: type[Protocol]) -> tuple[bool, ...]:
    has_stem = kind.outline.stem_mark is not None
    return (has_stem, Protocol not in kind.__bases__) if kind.unit == "seconds" else ()


def is_built_in(kind: type[Protocol]) -> bool:
    return built_in().get(kind.name) is kind


def offered() -> dict[str, type[Protocol]]:
    return built_in() | _offered


def find(name: str) -> type[Protocol]:
    if kind := built_in().get(name) or _offered.get(name):
        return kind
    raise SettingError(
        "protocol",
        f"expected one of {', '.join(offered())}, got {name[:40]!r}; a cluster has only the plug-ins "
        "that were named when it started",
    )


def offer(specs: Iterable[Spec]) -> list[type[Protocol]]:
    """Loads them, and lets `find` find them."""
    kinds = [load(spec) for spec in specs]
    check_distinct(kinds)
    _offered.update({kind.name: kind for kind in kinds if not is_built_in(kind)})
    return kinds


def check_distinct(kinds: Iterable[type[Protocol]]) -> None:
    names: dict[str, type[Protocol]] = {}
    for kind in kinds:
        if names.setdefault(kind.name, kind) is not kind:
            raise PluginError("protocol", f"two protocols are called {kind.name}; rename one")


def load(spec: Spec) -> type[Protocol]:
    if isinstance(spec, str) and spec in built_in():
        return built_in()[spec]
    given = os.fspath(spec) if isinstance(spec, os.PathLike) else spec
    if not isinstance(given, str):
        return _checked(given)
    if plugins.is_file(given):
        return _checked(plugins.from_file(given, "protocol", lambda things: list(_among(things))))
    installed = plugins.installed("protocol")
    if given in installed:
        return _checked(plugins.from_entry_point(given, "protocol"))
    names = ", ".join(dict.fromkeys([*built_in(), *installed]))
    raise SettingError("protocol", f"expected one of {names}, or a .py file, got {given[:40]!r}")


def _among(things: Iterable[object]) -> list[type[Protocol]]:
    return [
        thing
        for thing in things
        if isinstance(thing, type) and issubclass(thing, Protocol) and "name" in vars(thing)
    ]


def _checked(kind: object) -> type[Protocol]:
    label = getattr(kind, "__name__", repr(kind)[:40])
    if not (isinstance(kind, type) and issubclass(kind, Protocol)):
        raise PluginError("protocol", f"{label} is not a subclass of rumorlab.Protocol")
    name = vars(kind).get("name")
    if not (isinstance(name, str) and re.fullmatch(plugins.NAME_PATTERN, name)):
        raise PluginError("protocol", f"{label} needs a `name` of up to 40 letters, digits, - or _")
    if name in built_in() and not is_built_in(kind):
        raise PluginError("protocol", f"{label} is called {name}, like a built-in protocol; rename it")
    if kind.receive is Protocol.receive:
        raise PluginError("protocol", f"{name} needs a method receive(self, sender, mark)")
    for handler in (kind.start, kind.receive, kind.wake, *kind.outline.timers):
        is_async = inspect.iscoroutinefunction(handler) or inspect.isasyncgenfunction(handler)
        if is_async or inspect.isgeneratorfunction(handler):
            fault = f"`{handler.__name__}` {'is `async`' if is_async else 'has `yield`'}"
            advice = "send with self.send, and wait with a @timer"
            raise PluginError("protocol", f"{name}: {fault}, so a call would not run its body; {advice}")
    if kind.unit not in UNITS:
        raise PluginError("protocol", f"{name} needs a `unit` of {' or '.join(UNITS)}, not {kind.unit!r}")
    return kind
