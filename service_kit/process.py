"""The life of a service process: its event loop, its signals and its limits."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import structlog

from service_kit.errors import StartError

T = TypeVar("T")

_ENOUGH_DESCRIPTORS = 65_536


def require_unix(what: str) -> None:
    """Services count on Unix's signals, file locks, file modes and inherited sockets."""
    if not hasattr(os, "fork"):
        raise StartError(
            f"{what} does not work on Windows. Start a cluster with `docker compose up`, or run this command "
            "inside WSL. The model commands, `rumor`, `export`, `attack` and `validate --url` work here."
        )


def raise_descriptor_limit() -> int:
    """Lift the soft limit on open files as far as is allowed and useful, and return it."""
    try:
        import resource
    except ImportError:  # Windows has no such limit on sockets
        return _ENOUGH_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (_ENOUGH_DESCRIPTORS, hard, 10_240):  # macOS may take only the last
        if soft < wanted <= _ENOUGH_DESCRIPTORS:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                return wanted
    return _ENOUGH_DESCRIPTORS if soft == resource.RLIM_INFINITY else soft


def loop_factory() -> Callable[[], asyncio.AbstractEventLoop]:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop
    return uvloop.new_event_loop


def run_until_stopped(work: Coroutine[Any, Any, T], lifeline: bool = False) -> T | None:
    """Run `work`, and cancel it on SIGTERM, SIGINT or SIGHUP, in which case the result is None.

    With `lifeline`, the end of standard input cancels it too. The parent holds the other end of that
    pipe, so this process stops even when the parent is killed outright.
    """

    async def supervise() -> T | None:
        loop = asyncio.get_running_loop()
        task = loop.create_task(work)

        def stop() -> None:
            if lifeline:
                loop.remove_reader(sys.stdin.fileno())
            if not task.cancelling():  # a second signal must not cut the clean-up short
                task.cancel()

        if lifeline:
            loop.add_reader(sys.stdin.fileno(), stop)
        with _on_signals(loop, stop), suppress(asyncio.CancelledError):
            return await task
        return None

    raise_descriptor_limit()
    with asyncio.Runner(loop_factory=loop_factory()) as runner:
        return runner.run(supervise())


@contextmanager
def _on_signals(loop: asyncio.AbstractEventLoop, stop: Callable[[], None]) -> Iterator[None]:
    numbers = [signal.SIGTERM, signal.SIGINT]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # respect nohup
        numbers.append(signal.SIGHUP)
    replaced = {}
    for number in numbers:
        try:
            loop.add_signal_handler(number, stop)
        except NotImplementedError:  # Windows, where such a handler would outlive the loop
            replaced[number] = signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop))
    try:
        yield
    finally:
        for number, handler in replaced.items():
            signal.signal(number, handler)


class Tasks:
    """Background tasks that are kept alive, logged when they fail, and cancelled together."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def start(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not task.cancelled() and task.exception():
            structlog.get_logger().error("background task failed", exc_info=task.exception())

    async def close(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)


async def wait_for_event(event: asyncio.Event, seconds: float) -> None:
    """Wait until `event` is set or `seconds` have passed, and clear it."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    event.clear()
