"""Loads a user's class from a file or an entry point, and words its failures.

Loading runs code. So it is only ever given what the operator has typed, never part of a request.
"""

import hashlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType

from service_kit.code_identity import digest, users_imports
from service_kit.errors import BrokenRule, PluginError, StartError
from service_kit.user_text import read_text
from service_kit.watchdog import Stuck, printing_to

MAX_FILE_BYTES = 2**20
NAME_PATTERN = r"^[A-Za-z][A-Za-z0-9_-]{0,39}$"
_FILE = re.compile(r"(.+\.py)(?::([^:/\\]+))?", re.IGNORECASE)
_digests: dict[str, tuple[object, str]] = {}
"""By module: its spec, which a reload replaces, and the hash of its file."""
Source = tuple[Path, str, str]
"""A plug-in's path, its text as it was read, and whether it is a protocol or an attack."""
_sources: dict[str, Source] = {}
_loaded: dict[Source, tuple[ModuleType, CodeType, str]] = {}
"""With the digest of the user's modules that it imported."""


def is_file(spec: str) -> bool:
    """Whether it has the form `path.py` or `path.py:Name`."""
    return bool(_FILE.fullmatch(spec))


def split_file(spec: str) -> tuple[Path, str | None]:
    """The absolute path, and the name after it."""
    parts = _FILE.fullmatch(spec)
    assert parts
    return Path(parts[1]).expanduser().absolute(), parts[2]


def split_list(text: str) -> list[str]:
    """Commas separate plug-ins, except in the name of a file that exists."""
    with suppress(OSError, ValueError, RuntimeError):
        if is_file(text) and split_file(text)[0].is_file():
            return [text]
    return [item.strip() for item in text.split(",")]


def from_file(spec: str, setting: str, choose: Callable[[list[object]], list[object]]) -> object:
    """What `path.py:Name` names, or else the one thing that `choose` takes of all that the file defines."""
    try:
        path, name = split_file(spec)
        text = read_text(path, MAX_FILE_BYTES)
    except (StartError, ValueError, RuntimeError) as error:
        raise PluginError(setting, str(error)) from None
    module = _run(path, text, setting)
    if name:
        if not hasattr(module, name):
            raise PluginError(setting, f"{path} defines nothing called {name[:40]!r}")
        return getattr(module, name)
    own = [thing for thing in vars(module).values() if getattr(thing, "__module__", None) == module.__name__]
    found = list(dict.fromkeys(choose(own)))
    if not found:
        raise PluginError(setting, f"{path} defines no subclass of rumorlab.{setting.title()} with a name")
    if len(found) > 1:
        names = [getattr(thing, "__name__", "?") for thing in found]
        raise PluginError(setting, f"{path} defines {', '.join(names)}; choose one, as in {spec}:{names[0]}")
    return found[0]


def _run(path: Path, text: str, setting: str) -> ModuleType:
    """The file's folder is not searched for imports, so a node.py beside it is not in the way.

    It is run again once its text has changed, or a module of the user's from which it may have taken values.
    """
    source = (path, text, setting)
    if source in _loaded:
        module, code, imported = _loaded[source]
        if imported == digest(users_imports(code, vars(module))):
            return module
    module = ModuleType(f"rumorlab_{setting}_{_digest(str(path))}_{_digest(text)}")
    module.__file__, _digests[module.__name__] = str(path), (None, _digest(text))
    sys.modules[module.__name__], _sources[module.__name__] = module, source
    try:
        # Nodes run with asserts turned off, and a plug-in must do the same there as in the simulator.
        code = compile(text, path, "exec", dont_inherit=True, optimize=0)
        with printing_to(sys.stderr):
            exec(code, vars(module))
    except (Exception, SystemExit) as error:
        raise PluginError(setting, f"{path} cannot be loaded: {_cause(error, [str(path)])}") from error
    _loaded[source] = (module, code, digest(users_imports(code, vars(module))))
    return module


def source_of(module: str) -> Source | None:
    """With `load_source`, another machine gets the same module under the same name, and needs no file."""
    return _sources.get(module)


def load_source(source: Source) -> None:
    _run(*source)


def installed(setting: str) -> list[str]:
    """The names of the entry points in `rumorlab.protocols` or `rumorlab.attacks`. It loads none."""
    from importlib.metadata import entry_points

    return sorted(entry_points(group=f"rumorlab.{setting}s").names)


def from_entry_point(name: str, setting: str) -> object:
    from importlib.metadata import entry_points

    entry = entry_points(group=f"rumorlab.{setting}s")[name]
    try:
        with printing_to(sys.stderr):
            return entry.load()
    except (Exception, SystemExit) as error:
        raise PluginError(setting, f"{name} ({entry.value}) cannot be loaded: {_cause(error)}") from error


def digest_of(plugin: object) -> str:
    """A hash of the file that defines it, as it was first read. Empty if there is no such file.

    Results state it. It does not cover what the file imports, so it is no key for a cache: `digest` is.
    """
    module = getattr(plugin, "__module__", "")
    spec = getattr(sys.modules.get(module), "__spec__", None)
    if module not in _digests or _digests[module][0] is not spec:
        try:
            _digests[module] = (spec, _digest(read_text(Path(file_of(plugin) or ""), MAX_FILE_BYTES)))
        except StartError:
            return ""
    return _digests[module][1]


def file_of(plugin: object) -> str | None:
    return getattr(inspect.getmodule(plugin), "__file__", None)


def failure(setting: str, name: str, parts: Iterable[object], error: BaseException) -> PluginError:
    """`parts` are the user's own classes or functions."""
    return PluginError(setting, f"{name} failed: {_cause(error, set(map(file_of, parts)))}")


def _cause(error: BaseException, files: Container[str | None] = ()) -> str:
    """The error, and the last line of `files` that it passed."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    what = str(error) if isinstance(error, BrokenRule | Stuck) else f"{type(error).__name__}: {error}"
    return " ".join(what.split())[:300] + where


def _digest(text: str) -> str:
    return hashlib.sha256("\n".join(text.splitlines()).encode()).hexdigest()[:16]
