"""A point, packed so that a worker can run it with none of the user's files.

The user's code travels as it is in memory. What can only travel by name, the worker takes from its own disk
or memory, and checks against the digest that it has here.
"""

import io
import marshal
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from gossip_model.topology import Graph
from node.protocols.kit import Protocol
from rumorlab import Attack
from rumorlab.sweeps.jobs import Job
from service_kit import plugins
from service_kit.code_identity import Reach, digest, is_ours, is_users
from service_kit.errors import ClusterFailure, SettingError

_UNPICKLABLE = (pickle.PicklingError, TypeError, ValueError)
_checked: set[tuple[str, str, str]] = set()


@dataclass(frozen=True)
class PackedPoint:
    data: bytes
    """The plug-ins' texts and the digests of what travels by name, and then the job."""
    graphs: list[Graph]
    """They travel apart, once for all the points."""


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, files_by_name: bool) -> None:
        super().__init__(file)
        self._files_by_name = files_by_name
        self.graphs: list[Graph] = []
        self.sources: dict[plugins.Source, None] = {}
        self.by_name: set[tuple[str, str, str]] = set()
        """The module, the name in it, and the digest."""

    def persistent_id(self, thing: object) -> int | None:
        if not isinstance(thing, Graph):
            return None
        if not any(thing is graph for graph in self.graphs):
            self.graphs.append(thing)
        return next(at for at, graph in enumerate(self.graphs) if graph is thing)

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):  # cloudpickle would drop the file's name, which errors state
            return marshal.loads, (marshal.dumps(thing),)
        is_code = isinstance(thing, type | FunctionType)
        if not (is_code or (callable(thing) and hasattr(thing, "__wrapped__"))):
            return super().reducer_override(thing)
        module, name = getattr(thing, "__module__", ""), getattr(thing, "__qualname__", "")
        if source := plugins.source_of(module):
            self.sources[source] = None
        is_named = getattr(sys.modules.get(module), name, None) is thing
        reduced = NotImplemented
        if not (source and is_named and self._files_by_name):
            reduced = super().reducer_override(thing)
        if reduced is not NotImplemented:
            return _kept_apart(thing, reduced)
        is_plugin = isinstance(thing, type) and issubclass(thing, Protocol | Attack) and not is_ours(module)
        goes_by_name = is_named and (is_code or isinstance(thing.__reduce_ex__(2), str))
        if goes_by_name and (is_plugin or is_users(module)):
            self.by_name.add((module, name, digest(thing)))
        return NotImplemented


def _kept_apart(thing: object, reduced: Any) -> Any:
    """Under its usual tracking id, cloudpickle would overwrite a class that the worker has already.

    That is an earlier version which a point may still be using, or in this process the user's own class.
    """
    if reduced[0].__name__ != "_make_skeleton_class":
        return reduced
    make, (*before, tracking_id, extra), *state = reduced
    return make, (*before, f"{tracking_id}-{digest(thing)}", extra), *state


def pack(job: Job) -> PackedPoint:
    """Call it inside `own_modules_by_value`."""
    try:
        return _pack(job, files_by_name=False)
    except _UNPICKLABLE:
        try:
            return _pack(job, files_by_name=True)  # a plug-in's file can make a lock, say, on the worker
        except _UNPICKLABLE as error:
            raise SettingError("scheduler", f"your code cannot be sent to a worker: {error}") from None


def _pack(job: Job, files_by_name: bool) -> PackedPoint:
    file = io.BytesIO()
    packer = _Packer(file, files_by_name)
    packer.dump(job)
    sources = [(str(path), text, setting) for path, text, setting in packer.sources]
    imported = Reach([job.function, job.scenario.settings.protocol.kind, job.options]).imported
    by_name = packer.by_name | {(module.__name__, "", digest(module)) for module in imported}
    return PackedPoint(pickle.dumps((sources, by_name)) + file.getvalue(), packer.graphs)


def unpack(data: bytes, graphs: tuple[bytes, ...]) -> Job:
    file, loaded = io.BytesIO(data), list(map(pickle.loads, graphs))
    sources, by_name = pickle.load(file)
    for path, text, setting in sources:
        plugins.load_source((Path(path), text, setting))
    # Once is enough, and a point may leave a table of its own filled in.
    for module, name, expected in by_name - _checked:
        found = import_module(module)
        if digest(getattr(found, name, None) if name else found) != expected:
            raise ClusterFailure(
                f"a worker has another version of {name or module}, which cannot be sent along; save your "
                "changes to its file, install that on the workers, and restart them"
            )
        _checked.add((module, name, expected))

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, at: int) -> object:
            return loaded[at]

    job: Job = Unpacker(file).load()
    return job


@contextmanager
def own_modules_by_value() -> Iterator[None]:
    """What the user's own modules define is sent along, as that of a notebook always is."""
    before = cloudpickle.list_registry_pickle_by_value()
    own = [
        module for name, module in list(sys.modules.items()) if name not in before and _is_own(name, module)
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _is_own(name: str, module: object) -> bool:
    facts = vars(module) if type(module) is ModuleType else {}
    file = facts.get("__file__")
    if facts.get("__name__") != name or not (isinstance(file, str) and file.endswith(".py")):
        return False
    return is_users(name)
