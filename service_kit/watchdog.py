"""Guards a plug-in's calls: it ends one that does not return, and sends its prints to standard error.

Standard output may hold a JSON document or a table, which a stray `print` would spoil.
"""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, NoReturn, TextIO, TypeVar

T = TypeVar("T")

_TICK_SECONDS = 0.1


class Stuck(BaseException):
    """It is no Exception, so that a plug-in's own `except Exception` does not swallow it."""

    def __str__(self) -> str:
        return "one call never returned"


def in_background(work: Callable[[], T]) -> tuple[threading.Thread, Future[T]]:
    """The process can end without waiting for this thread, as it cannot for one of an executor."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread, outcome


def run_watched(work: Callable[[], T], seconds: float, progress: Callable[[], object] = lambda: None) -> T:
    """Runs `work` in a thread, and raises Stuck once `progress()` has stayed the same for `seconds`.

    The thread is then interrupted too. That cannot reach compiled code, which runs on until the process ends.
    """
    thread, outcome = in_background(printing_to(sys.stderr)(work))
    # Ticks are counted, so the time in which the whole process was suspended is not held against the work.
    last, ticks = progress(), 0
    try:
        while not wait([outcome], _TICK_SECONDS).done:
            now = progress()
            last, ticks = now, (ticks + 1 if now == last else 0)
            if ticks * _TICK_SECONDS >= seconds:
                raise Stuck
    finally:
        if not outcome.done():
            _interrupt(thread)
    return outcome.result()


def _interrupt(thread: threading.Thread) -> None:
    import ctypes

    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(Stuck))


@contextmanager
def alarm(seconds: float) -> Iterator[None]:
    """Raises Stuck inside a block that takes longer. Signals reach only the main thread."""
    if threading.current_thread() is not threading.main_thread():
        with printing_to(sys.stderr):
            yield
        return
    handler = signal.signal(signal.SIGALRM, _ring)
    earlier = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        with printing_to(sys.stderr):
            yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *earlier)
        signal.signal(signal.SIGALRM, handler)


def _ring(*_signal: object) -> NoReturn:
    raise Stuck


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
    """Sends this thread's prints to `stream`."""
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
