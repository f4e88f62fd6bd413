"""Keeps out of a node's memory what its libraries load and it never uses. Hundreds of nodes each pay for it.

Everything here comes back by itself if it is needed after all.
"""

import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

# Each module, and the functions that libraries import from it by name.
_SELDOM_USED = {
    "idna": (),
    "importlib.metadata": ("entry_points", "distributions"),
    "urllib.request": ("getproxies", "proxy_bypass"),
}
_WHILE_IMPORTING = {
    # aiohttp loads all CA certificates as it is imported. `tls_for` loads them for an https URL.
    "SSL_CERT_FILE": os.devnull,
    "SSL_CERT_DIR": os.devnull,
}


class _Deferred(ModuleType):
    """Stands in for a module until one of its `functions` is called, or anything else in it is read."""

    def __init__(self, name: str, functions: tuple[str, ...]) -> None:
        super().__init__(name)
        self._functions = functions

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        if attribute in self._functions:
            return lambda *args, **options: getattr(self._load(), attribute)(*args, **options)
        return getattr(self._load(), attribute)

    def _load(self) -> ModuleType:
        if sys.modules[self.__name__] is self:
            del sys.modules[self.__name__]
        return importlib.import_module(self.__name__)


@contextmanager
def light_imports() -> Iterator[None]:
    # structlog imports Rich wherever it is installed, for colours that a node never prints.
    sys.modules["rich"] = None  # type: ignore[assignment]
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "__all__"
    os.environ.setdefault("UV_THREADPOOL_SIZE", "1")  # for a name lookup now and then
    stand_ins = [_Deferred(name, functions) for name, functions in _SELDOM_USED.items()]
    for stand_in in stand_ins:
        sys.modules.setdefault(stand_in.__name__, stand_in)
    before = {name: os.environ[name] for name in _WHILE_IMPORTING if name in os.environ}
    os.environ.update(_WHILE_IMPORTING)
    try:
        yield
    finally:
        for name in _WHILE_IMPORTING:
            del os.environ[name]
        os.environ.update(before)
    # A full collection would later stall the node in mid-rumor to visit all of this. In a forked node it
    # would also copy the shared pages.
    gc.collect()
    gc.freeze()
