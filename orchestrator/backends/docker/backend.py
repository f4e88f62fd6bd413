"""Drives the engine's blocking calls from the cluster's event loop, and passes on what nodes print."""

import asyncio
import socket
import struct
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO, TypeVar

import docker

from orchestrator.backends.docker import engine
from orchestrator.backends.docker.bridge import PARALLEL_CALLS, Bridge
from orchestrator.backends.docker.image import ensure_image
from orchestrator.backends.docker.plugin_mounts import PluginMounts
from service_kit.errors import ClusterFailure, SettingError, StartError
from service_kit.keys import read_key
from service_kit.process import Tasks

T = TypeVar("T")

# An engine that is starting hundreds of containers is slow to answer.
_ENGINE_TIMEOUT_SECONDS = 300
# What comes before each piece of a container's output: the stream's number, and the length.
_FRAME = struct.Struct(">B3xI")
_STDERR = 2


class DockerBackend:
    def __init__(self, log: IO[str], protocols: Sequence[str] = ()) -> None:
        self._plugins = PluginMounts.of(protocols)
        self._log = log
        self._client: docker.DockerClient | None = None
        self._bridge: Bridge | None = None
        self._image = ""
        self._calls = ThreadPoolExecutor(PARALLEL_CALLS)
        self._starts: list[Future[socket.socket]] = []
        self._newest: list[asyncio.Task[str]] = []
        self._tasks = Tasks()
        self._errors_shown: set[str] = set()

    async def prepare(self) -> str:
        try:
            client = self._client = await _abandonable(lambda: engine.connect(_ENGINE_TIMEOUT_SECONDS))
            if obstacle := await _abandonable(lambda: engine.why_not_local(client)):
                raise StartError(f"--backend docker: {obstacle}; {engine.USE_COMPOSE}")
            self._bridge = Bridge(client, self._plugins)
            await asyncio.wrap_future(self._calls.submit(self._bridge.remove_abandoned))
            gateway = await asyncio.wrap_future(self._calls.submit(self._bridge.create))
            self._image = await _abandonable(lambda: ensure_image(client))
        except engine.ENGINE_ERRORS as error:
            raise StartError(f"the Docker engine failed: {engine.explain(error)}") from None
        return gateway

    async def add_nodes(self, count: int, orchestrator_url: str, key_file: Path) -> None:
        assert self._bridge
        before, key = len(self._starts), read_key(key_file)
        if before + count > engine.MAX_NODES_ON_BRIDGE:
            raise SettingError("nodes", f"a Docker bridge holds at most {engine.MAX_NODES_ON_BRIDGE:,}")
        for number in range(before + 1, before + count + 1):
            start = self._calls.submit(self._bridge.start_node, number, self._image, orchestrator_url, key)
            self._starts.append(start)
        self._newest = [self._tasks.start(self._follow(start)) for start in self._starts[before:]]

    async def check(self) -> None:
        for follower in self._newest:
            if follower.done():
                raise ClusterFailure(follower.result())

    async def close(self) -> None:
        await self._tasks.close()
        try:
            await asyncio.to_thread(self._remove_all)
        except engine.ENGINE_ERRORS as error:
            # Raising would cost the user a result that is complete, or hide the error that led here.
            print(f"Warning: the engine did not clean up: {engine.explain(error)}", file=sys.stderr)

    def _remove_all(self) -> None:
        # A call that is under way must end first, or its container would appear after the removal.
        self._calls.shutdown(cancel_futures=True)
        for start in self._starts:
            if not start.cancelled() and not start.exception():
                start.result().close()
        if self._bridge:
            self._bridge.remove()
        if self._client:
            self._client.close()

    async def _follow(self, start: Future[socket.socket]) -> str:
        """Runs for as long as the node does, and returns how it ended."""
        try:
            streams = await asyncio.wrap_future(start)
        except engine.ENGINE_ERRORS as error:
            return f"cannot start a node's container: {engine.explain(error)}"
        reader, writer = await asyncio.open_connection(sock=streams)
        try:
            with suppress(asyncio.IncompleteReadError, ConnectionError):
                while True:
                    stream, length = _FRAME.unpack(await reader.readexactly(_FRAME.size))
                    self._show(stream, (await reader.readexactly(length)).decode(errors="replace"))
        finally:
            writer.close()
        return f"a node's container stopped while the nodes were starting; its image is {self._image}"

    def _show(self, stream: int, text: str) -> None:
        if stream != _STDERR:
            print(text, end="", file=self._log, flush=True)
        elif text not in self._errors_shown:  # hundreds of nodes tend to have the same complaint
            self._errors_shown.add(text)
            print(text, end="", file=sys.stderr, flush=True)


async def _abandonable(call: Callable[[], T]) -> T:
    """Like `asyncio.to_thread`, but Ctrl-C does not wait for it. Our exit then cancels a build."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    outcome.set_running_or_notify_cancel()
    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(outcome)
