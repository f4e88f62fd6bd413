"""What makes a user's code the same code. Whatever keeps a result for later keys it by `digest`.

- Code stands for what it is in memory, with all the values and functions that it uses. A notebook's code has
  no file, and a module's file can differ from what was imported.
- A library's code stands for its name and its file, and ours for its name.
- Equal things have the same digest in every process. In doubt it differs, which costs only time.
"""

import dataclasses
import dis
import hashlib
import inspect
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial
from importlib.util import find_spec
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from service_kit.watchdog import printing_to

OUR_PACKAGES = ("rumorlab", "orchestrator", "adversary", "gossip_model", "node", "service_kit")
ABSENT = "a name that has no value"
_ADDRESS = re.compile(r" at 0x\w+")
_SEE_ALL = {("globals",), ("eval",), ("exec",)}
_WRITTEN_IN_PYTHON = 1 << 9  # among a class's flags


def digest(thing: object) -> str:
    return Reach(thing).digest


def is_ours(module: object) -> bool:
    return _package(module) in OUR_PACKAGES


def is_installed(file: str) -> bool:
    return "-packages" in file or file.startswith(_standard_library())


def is_users(module: object) -> bool:
    """By its name. A notebook counts, and so does a module that exists only on another machine."""
    if is_ours(module) or module in sys.builtin_module_names:
        return False
    return not is_installed(_file_of(module))


class Variable(NamedTuple):
    name: str
    holder: dict[str, Any] | type | CellType | None
    """A default argument has none."""
    value: object


class Reach:
    """All that `thing` is made of, and all that its code uses."""

    def __init__(self, thing: object) -> None:
        self.things: list[object] = []
        self.variables: list[Variable] = []
        """Those of the user's modules, classes and functions."""
        self.from_libraries: dict[str, object] = {}
        """What the user's code calls in a library's module, by its dotted name."""
        self.imported: list[ModuleType] = []
        """The user's modules that a function imports when it is called."""
        self._numbers: dict[int, int] = {}
        self._plugin_packages: set[str] = set()
        outline = [self._mention(thing)]
        # The list grows meanwhile, so no depth is too great.
        outline.extend(self._mention(self._parts(each)) for each in self.things)
        self.digest = _hashed(outline)

    def _mention(self, thing: object) -> object:
        """A plain value, or the number under which its parts will follow."""
        if isinstance(thing, str | bytes | int | float | None):
            return thing
        # Whether two tuples or frozen sets are one object is an accident.
        if isinstance(thing, tuple | frozenset):
            items = thing if isinstance(thing, tuple) else sorted(thing, key=_without_address)
            return getattr(thing, "_fields", ()), [self._mention(item) for item in items]
        if id(thing) not in self._numbers:
            self._numbers[id(thing)] = len(self.things)
            self.things.append(thing)
        return [self._numbers[id(thing)]]

    def _parts(self, thing: Any) -> object:
        if isinstance(thing, list | set):
            return tuple(thing) if isinstance(thing, list) else frozenset(thing)
        if isinstance(thing, Mapping):
            return tuple(thing.items())
        if isinstance(thing, ModuleType):
            is_open = self._is_open(thing.__name__)
            return thing.__name__, is_open and self._members(vars(thing), vars(thing))
        if isinstance(thing, type):
            return self._parts_of_class(thing)
        if isinstance(thing, FunctionType):
            return self._parts_of_function(thing)
        try:
            return _parts_of_value(thing)
        except Exception:  # such as a lock or an open file
            return _without_address(thing)

    def _is_open(self, module: object) -> bool:
        return is_users(module) or _package(module) in self._plugin_packages

    def _parts_of_class(self, kind: type) -> object:
        module = kind.__module__
        if not is_ours(module) and any(is_ours(parent.__module__) for parent in kind.__mro__):
            self._plugin_packages.add(_package(module))  # an installed plug-in can be changed like any other
        is_nameless = module == "builtins" and kind.__flags__ & _WRITTEN_IN_PYTHON  # made by `exec`
        if not (is_nameless or self._is_open(module)):
            return kind.__qualname__, _digest_of_library(module)
        return kind.__qualname__, kind.__bases__, self._members(kind, vars(kind))

    def _members(self, holder: dict[str, Any] | type, members: Mapping[str, object]) -> object:
        return tuple(
            self._note(name, holder, value)
            for name, value in sorted(members.items())
            if not name.startswith("__") or callable(value)
        )

    def _parts_of_function(self, function: FunctionType) -> object:
        code, namespace = function.__code__, function.__globals__
        module = namespace.get("__name__")  # `functools.wraps` would give `__module__` of another
        cells = list(zip(code.co_freevars, function.__closure__ or (), strict=True))
        if not self._is_open(module):
            return code.co_qualname, _digest_of_library(module), tuple(_content(cell) for _, cell in cells)
        last_names = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(last_names, reversed(function.__defaults__ or ()), strict=False))
        defaults |= function.__kwdefaults__ or {}
        imported = users_imports(code, namespace)
        self.imported += imported
        return (
            code,
            tuple(self._note(name, None, value) for name, value in defaults.items()),
            tuple(self._note(name, cell, _content(cell)) for name, cell in cells),
            tuple(self._look_up(names, namespace) for names in _uses(code).names),
            self._members(vars(function), vars(function)),
            self._members(namespace, namespace) if _SEE_ALL.intersection(_uses(code).names) else (),
            *imported,
        )

    def _look_up(self, names: tuple[str, ...], namespace: dict[str, Any]) -> object:
        """Of a module, only the part that is named counts."""
        name, *further = names
        value, library = namespace.get(name, ABSENT), None
        while further and isinstance(value, ModuleType):
            library = None if self._is_open(value.__name__) else value.__name__
            namespace, name = vars(value), further.pop(0)
            try:
                value = getattr(value, name)  # it may be loaded on first use
            except Exception:
                value = ABSENT
        if library is None:
            return self._note(name, namespace, value)
        if callable(value) and not isinstance(value, type | FunctionType):
            # Such as `random.choice`, which would bring along the state of its generator.
            self.from_libraries[f"{library}.{name}"] = value
            return library, name
        return value

    def _note(self, name: str, holder: dict[str, Any] | type | CellType | None, value: object) -> object:
        self.variables.append(Variable(name, holder, value))
        return name, value


def _parts_of_value(thing: Any) -> object:
    if isinstance(thing, CodeType):
        arguments = thing.co_varnames, thing.co_argcount, thing.co_kwonlyargcount
        return thing.co_code, thing.co_exceptiontable, thing.co_consts, thing.co_names, arguments
    if inspect.isroutine(thing):  # `from random import choice` would bring along the generator's state
        for library in ("random", "numpy.random"):
            if getattr(sys.modules.get(library), name := getattr(thing, "__name__", ""), None) is thing:
                return library, name
    if isinstance(thing, partial):
        return thing.func, thing.args, thing.keywords
    if inspect.ismethod(thing):
        return thing.__func__, thing.__self__
    if isinstance(thing, property):
        return thing.fget, thing.fset
    if isinstance(thing, memoryview):
        return thing.tobytes()
    if dataclasses.is_dataclass(thing):
        is_own = is_ours(type(thing).__module__)
        names = (field.name for field in dataclasses.fields(thing) if field.compare or not is_own)
        return type(thing), *(getattr(thing, name, ABSENT) for name in names)
    kinds = {f"{kind.__module__}.{kind.__name__}" for kind in type(thing).__mro__}
    if "numpy.ndarray" in kinds and not (thing.dtype.hasobject or "numpy.ma.MaskedArray" in kinds):
        return thing.shape, str(thing.dtype), hashlib.sha256(thing.tobytes()).digest()
    # Graphs hold caches too.
    if "networkx.classes.graph.Graph" in kinds:
        return list(thing.nodes(data=True)), list(thing.edges(data=True)), thing.is_directed(), thing.graph
    if is_ours(type(thing).__module__) and isinstance(getattr(thing, "digest", None), bytes):
        return thing.digest, _hashed(thing.names)
    if inspect.getattr_static(thing, "__wrapped__", None) is not None:
        return thing.__wrapped__
    # What pickle would store is all that a copy needs.
    parts = thing.__reduce_ex__(2)
    return parts if isinstance(parts, str) else (*parts[:3], *(list(more or ()) for more in parts[3:5]))


class _Uses(NamedTuple):
    names: list[tuple[str, ...]]
    """Each global name, with the attributes that follow it."""
    imports: list[tuple[str, tuple[str, ...] | None, int]]
    """The module, the names that are taken from it, and the number of dots before it."""


@lru_cache(maxsize=1024)
def _uses(code: CodeType) -> _Uses:
    names: list[tuple[str, ...]] = []
    imports, is_dotted = [], False
    steps = [step for each in _nested(code) for step in dis.get_instructions(each)]
    steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
    for at, step in enumerate(steps):
        if is_dotted and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            names[-1] += (step.argval,)
            continue
        if is_dotted := step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL"):
            names.append((step.argval,))
        elif step.opname == "IMPORT_NAME":
            imports.append((step.argval, steps[at - 1].argval, steps[at - 2].argval))
    return _Uses(sorted(set(names)), imports)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def users_imports(code: CodeType, namespace: dict[str, Any]) -> list[ModuleType]:
    """The user's modules that `code` imports. They are imported now, so that their content is known."""
    modules = []
    for name, taken, dots in _uses(code).imports:
        with suppress(Exception, SystemExit), printing_to(sys.stderr):
            if dots or _would_be_users(_package(name)):
                modules.append(__import__(name, namespace, None, taken or (), dots))
    return modules


def _would_be_users(package: str) -> bool:
    if package in sys.modules:
        return is_users(package)
    spec = find_spec(package)
    places = [spec.origin] if spec and spec.has_location else spec and spec.submodule_search_locations
    return not is_ours(package) and any(not is_installed(str(place)) for place in places or ())


def _content(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return ABSENT


def _package(module: object) -> str:
    return str(module).partition(".")[0]


def _file_of(module: object) -> str:
    facts = getattr(sys.modules.get(str(module)), "__dict__", {})
    return str(facts.get("__file__") or next(iter(facts.get("__path__", ())), ""))


@cache
def _standard_library() -> str:
    return sysconfig.get_path("stdlib")


@cache
def _digest_of_library(module: object) -> str:
    file = Path(_file_of(module))
    is_read = not is_ours(module) and file.suffix == ".py" and file.is_file()
    return _hashed([module, is_read and file.read_bytes()])


def _without_address(thing: object) -> str:
    try:
        return _ADDRESS.sub("", repr(thing))
    except Exception:
        return object.__repr__(thing)


def _hashed(plain: object) -> str:
    return hashlib.sha256(ascii(plain).encode()).hexdigest()[:16]
