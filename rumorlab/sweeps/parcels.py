"""A point, packed so that a worker can run it with none of the user's files."""

import io
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType

import cloudpickle

from gossip_model.caution import is_ours
from gossip_model.topology import Graph
from rumorlab.sweeps.digests import is_installed
from rumorlab.sweeps.jobs import Job
from service_kit import plugins
from service_kit.errors import SettingError


@dataclass(frozen=True)
class Parcel:
    data: bytes
    """The plug-ins' texts, and then the job."""
    graphs: list[Graph]
    """They travel apart, once for all the points."""


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.graphs: list[Graph] = []
        self.sources: dict[plugins.Source, None] = {}

    def persistent_id(self, thing: object) -> int | None:
        if isinstance(thing, type | FunctionType) and (source := plugins.source_of(thing.__module__)):
            self.sources[source] = None
        if not isinstance(thing, Graph):
            return None
        if not any(thing is graph for graph in self.graphs):
            self.graphs.append(thing)
        return next(at for at, graph in enumerate(self.graphs) if graph is thing)


def pack(job: Job) -> Parcel:
    """Call it inside `own_modules_by_value`."""
    file = io.BytesIO()
    packer = _Packer(file)
    try:
        packer.dump(job)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise SettingError("scheduler", f"your code cannot be sent to a worker: {error}") from None
    sources = [(str(path), text, setting) for path, text, setting in packer.sources]
    return Parcel(pickle.dumps(sources) + file.getvalue(), packer.graphs)


def unpack(data: bytes, graphs: tuple[bytes, ...]) -> Job:
    file, loaded = io.BytesIO(data), list(map(pickle.loads, graphs))
    for path, text, setting in pickle.load(file):
        plugins.load_source((Path(path), text, setting))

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
    return not (is_installed(file) or is_ours(name) or plugins.source_of(name))
