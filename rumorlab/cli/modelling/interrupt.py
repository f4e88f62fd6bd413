"""Ctrl-C while Numba compiles, which can take a minute and must not be waited for."""

import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

INTERRUPTED = 130
_GRACE_SECONDS = 0.5


def exit_at_once() -> NoReturn:
    """An orderly exit would take Numba apart under a thread that is still compiling."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(INTERRUPTED)


@contextmanager
def interruptible(tidy: Callable[[], object]) -> Iterator[None]:
    """Ends the process, after `tidy`, if Ctrl-C finds the main thread in the compiler and it stays there.

    Python cannot raise inside LLVM, and drops an exception that is raised in one of LLVM's callbacks.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()

    def watch() -> None:
        with reader:
            while signals := reader.recv(64):
                if signal.SIGINT in signals:
                    time.sleep(_GRACE_SECONDS)
                    if _main_thread_compiles():
                        tidy()
                        exit_at_once()

    writer.setblocking(False)
    earlier = signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(earlier)
        writer.close()


def _main_thread_compiles() -> bool:
    stack = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident or 0])
    return any(str(frame.f_globals.get("__name__")).startswith("numba.") for frame, _ in stack)
