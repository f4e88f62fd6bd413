"""Keeps what a plug-in prints off standard output, which may hold a JSON document or a table."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO


class _Switch:
    """Stands in for standard output. Unlike `redirect_stdout`, it leaves other threads alone."""

    def __init__(self) -> None:
        self.usual: Any = None
        self.of_thread: dict[int, TextIO] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self.of_thread.get(threading.get_ident(), self.usual), name)


# There is one for good: `print` can crash if another thread frees the object that it is writing to.
_switch: Any = _Switch()
_switching = threading.Lock()


@contextmanager
def printing_to(stream: TextIO) -> Iterator[None]:
    """For this thread."""
    if stream is _switch or None in (stream, sys.stdout):
        yield
        return
    thread = threading.get_ident()
    outer = _switch.of_thread.get(thread)
    try:
        with _switching:
            _switch.of_thread[thread] = stream
            if sys.stdout is not _switch:
                _switch.usual, sys.stdout = sys.stdout, _switch
        yield
    finally:
        with _switching:
            _switch.of_thread.pop(thread, None)
            if outer is not None:
                _switch.of_thread[thread] = outer
            usual = _switch.usual
            if not _switch.of_thread and sys.stdout is _switch:
                sys.stdout = usual
