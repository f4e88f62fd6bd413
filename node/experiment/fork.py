"""Starts many nodes from one process that has done the imports, so they share its time and memory."""

import os
import select
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress

from service_kit.errors import StartError

_GRACE_SECONDS = 1.5


def fork_nodes(count: int, run_node: Callable[[], None]) -> None:
    """Fork `count` nodes and stay until standard input ends or SIGTERM comes; then leave none behind."""
    children: set[int] = set()
    try:
        for _ in range(count):
            children.add(_fork(run_node))
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        while children and not select.select([sys.stdin], [], [], 0.2)[0]:
            _reap(children)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        _end(children)


def _fork(run_node: Callable[[], None]) -> int:
    try:
        pid = os.fork()
    except OSError as error:
        raise StartError(f"cannot start another node: {error.strerror}; see `rumorlab doctor`") from None
    if pid:
        return pid
    try:
        run_node()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _reap(children: set[int]) -> None:
    while children and (pid := os.waitpid(-1, os.WNOHANG)[0]):
        children.discard(pid)


def _end(children: set[int]) -> None:
    for pid in children:
        os.kill(pid, signal.SIGTERM)
    deadline = time.monotonic() + _GRACE_SECONDS
    while children and time.monotonic() < deadline:
        time.sleep(0.02)
        _reap(children)
    for pid in children:  # frozen ones, which cannot see their lifeline end
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
