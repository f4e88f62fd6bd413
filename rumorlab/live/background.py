"""An event loop in a thread of its own, so that plain calls work whether or not the caller has a loop."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import CancelledError, Future
from contextlib import AbstractAsyncContextManager, suppress
from typing import Any, Generic, TypeVar

from service_kit.errors import ClusterFailure

Held = TypeVar("Held")
Answer = TypeVar("Answer")


class Background(Generic[Held]):
    """Holds an async context open until `close`. One task enters and leaves it, as task groups require."""

    def __init__(self, context: Callable[[], AbstractAsyncContextManager[Held]]) -> None:
        self._entered: Future[Held] = Future()
        self._failure: BaseException | None = None
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._hold(context))
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        try:
            self.held = self._entered.result()
        except BaseException:
            self.close()
            raise

    def call(self, work: Callable[[Held], Awaitable[Answer]]) -> Answer:
        async def awaited() -> Answer:
            return await work(self.held)

        if not self._task.done():
            answer = asyncio.run_coroutine_threadsafe(awaited(), self._loop)
            try:
                while self._thread.is_alive() and not answer.done():
                    with suppress(TimeoutError, CancelledError):
                        answer.exception(timeout=1)
                if answer.done() and not answer.cancelled():
                    return answer.result()
            finally:
                if not self._loop.is_closed():
                    answer.cancel()  # after Ctrl-C
        raise ClusterFailure(str(self._failure or "this has been closed"))

    def close(self) -> None:
        def cancel() -> None:
            if not self._task.cancelling():  # a second call must not cut the clean-up short
                self._task.cancel()

        with suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(cancel)
        self._thread.join()

    async def _hold(self, context: Callable[[], AbstractAsyncContextManager[Held]]) -> None:
        try:
            async with context() as held:
                self._entered.set_result(held)
                await asyncio.Future[Any]()
        except Exception as error:
            self._failure = error
            if not self._entered.done():
                self._entered.set_exception(error)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner, suppress(asyncio.CancelledError):
            runner.get_loop().run_until_complete(self._task)
