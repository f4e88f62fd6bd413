"""One cluster's containers: their network, their start and removal, and what they print.

The engine's calls block. `_Bridge` makes them, and `DockerBackend` drives it from the cluster's event loop.
"""

import asyncio
import os
import secrets
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import docker
import psutil
from docker.errors import APIError, NotFound
from docker.types import Mount

from orchestrator.backends.docker import engine
from orchestrator.backends.docker.image import ensure_image
from service_kit.container.privileges import START_CAPABILITIES
from service_kit.errors import ClusterFailure, PluginError, SettingError, StartError
from service_kit.keys import read_key
from service_kit.plugins import is_file, split_file
from service_kit.process import Tasks

T = TypeVar("T")

_CLUSTER_LABEL = "rumorlab.cluster"
_OWNER_LABEL = "rumorlab.pid"
# The engine does much of a start under one lock, so more calls at once gain nothing.
_PARALLEL_CALLS = 6

_REMOVAL_STALLED_SECONDS = 60.0

# An engine that is starting hundreds of containers is slow to answer.
_ENGINE_TIMEOUT_SECONDS = 300
# What comes before each piece of a container's output: the stream's number, and the length.
_FRAME = struct.Struct(">B3xI")
_STDERR = 2


class DockerBackend:
    def __init__(self, log: IO[str], protocols: Sequence[str] = ()) -> None:
        self._plugins = _PluginMounts.of(protocols)
        self._log = log
        self._client: docker.DockerClient | None = None
        self._bridge: _Bridge | None = None
        self._image = ""
        self._calls = ThreadPoolExecutor(_PARALLEL_CALLS)
        self._starts: list[Future[socket.socket]] = []
        self._newest: list[asyncio.Task[str]] = []
        self._tasks = Tasks()
        self._errors_shown: set[str] = set()

    async def prepare(self) -> str:
        try:
            client = self._client = await _abandonable(lambda: engine.connect(_ENGINE_TIMEOUT_SECONDS))
            if obstacle := await _abandonable(lambda: engine.why_not_local(client)):
                raise StartError(f"--backend docker: {obstacle}; {engine.USE_COMPOSE}")
            self._bridge = _Bridge(client, self._plugins)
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


class _Bridge:
    """One cluster's network and the containers on it. Every call here blocks."""

    def __init__(self, client: docker.DockerClient, plugins: "_PluginMounts") -> None:
        self._plugins = plugins
        self.name = f"rumorlab-{secrets.token_hex(4)}"
        self._api = client.api
        self._labels = {_CLUSTER_LABEL: self.name, _OWNER_LABEL: str(os.getpid())}

    def create(self) -> str:
        """Returns the gateway's address, which is this machine's on the bridge."""
        network = self._api.create_network(self.name, driver="bridge", labels=self._labels)["Id"]
        for address in psutil.net_if_addrs().get(f"br-{network[:12]}", []):
            if address.family == socket.AF_INET:
                return address.address
        obstacle = "the engine's networks are not on this machine"
        raise StartError(f"--backend docker: {obstacle}; {engine.USE_COMPOSE}")

    def start_node(self, number: int, image: str, orchestrator_url: str, key: str) -> socket.socket:
        """Returns the node's standard streams. It stops when they close, as they do if this process dies."""
        name = f"{self.name}-node-{number}"
        container = self._api.create_container(
            image,
            ["python", "-m", "node", "--lifeline", *self._plugins.options],
            name=name,
            labels=self._labels,
            stdin_open=True,
            use_config_proxy=False,
            environment={
                "PYTHONOPTIMIZE": "2",
                "PYTHONNODEBUGRANGES": "1",
                "RUMORLAB_CONTAINER": name,
                "RUMORLAB_ORCHESTRATOR": orchestrator_url,
                "RUMORLAB_NODE_KEY_FILE": "-",
                "RUMORLAB_NODE_HOST": "0.0.0.0",
                "RUMORLAB_NODE_PORT": "8000",
                "RUMORLAB_ROUTE": os.environ.get("RUMORLAB_ROUTE", ""),
            },
            host_config=self._api.create_host_config(
                network_mode=self.name,
                auto_remove=True,
                read_only=True,
                mounts=self._plugins.mounts,
                oom_score_adj=1000,
                cap_drop=["ALL"],
                cap_add=list(START_CAPABILITIES),
                security_opt=["no-new-privileges:true"],
                sysctls={"net.ipv4.conf.all.accept_redirects": "0"},
            ),
        )["Id"]
        attached: Any = self._api.attach_socket(
            container, {"stdin": 1, "stdout": 1, "stderr": 1, "stream": 1}
        )
        # The SDK's socket belongs to an HTTP response. Closing ours must close the connection.
        streams = socket.socket(fileno=os.dup(attached.fileno()))
        attached._response.close()
        try:
            self._api.start(container)
            with suppress(ConnectionError):  # a node that has failed already is noticed by its reader
                streams.sendall(f"{key}\n".encode())
        except BaseException:
            streams.close()
            raise
        return streams

    def remove(self) -> None:
        mine: dict[str, Any] = {"label": f"{_CLUSTER_LABEL}={self.name}"}
        left, changed = 0, time.monotonic()
        with ThreadPoolExecutor(_PARALLEL_CALLS) as pool:
            while containers := self._api.containers(all=True, quiet=True, filters=mine):
                problems = set(pool.map(self._remove_container, containers))
                if len(containers) != left:
                    left, changed = len(containers), time.monotonic()
                elif time.monotonic() - changed > _REMOVAL_STALLED_SECONDS:
                    raise TimeoutError(f"{left} containers of {self.name} are left: {max(problems)}")
                time.sleep(0.2)
        for network in self._api.networks(filters=mine):
            self._api.remove_network(network["Id"])

    def remove_abandoned(self) -> None:
        """A killed command leaves its network, and any container that it had made but not yet started."""
        for network in self._api.networks(filters={"label": _OWNER_LABEL}):
            owner = network["Labels"][_OWNER_LABEL]
            if owner.isdecimal() and not psutil.pid_exists(int(owner)):
                # Nothing is forced, so the engine refuses whatever is still in use.
                with suppress(APIError):
                    its = {"label": f"{_CLUSTER_LABEL}={network['Name']}"}
                    for container in self._api.containers(all=True, quiet=True, filters=its):
                        self._api.remove_container(container["Id"])
                    self._api.remove_network(network["Id"])

    def _remove_container(self, container: dict[str, Any]) -> str:
        """Returns the engine's objection. The usual one is that it is removing the container itself."""
        try:
            with suppress(NotFound):
                self._api.remove_container(container["Id"], force=True)
        except APIError as error:
            return engine.explain(error)
        return ""


class _PluginMounts(NamedTuple):
    """How a node's container gets the protocol plug-ins that the operator has named."""

    mounts: list[Mount]
    options: list[str]
    """For `python -m node`."""

    @classmethod
    def of(cls, protocols: Sequence[str]) -> "_PluginMounts":
        mounts, specs = [], []
        for number, spec in enumerate(protocols):
            if is_file(spec):
                path, name = split_file(spec)
                # A folder for each, since two files can have the same name.
                inside = f"/plugins/{number}/{path.name}"
                mounts.append(Mount(inside, str(path.resolve()), type="bind", read_only=True))
                specs.append(f"{inside}:{name}" if name else inside)
            elif os.environ.get("RUMORLAB_IMAGE"):
                specs.append(spec)
            else:
                raise PluginError(
                    "protocol",
                    f"{spec} is installed here, and not in the nodes' image; name its file, or an image "
                    "that has it with RUMORLAB_IMAGE",
                )
        return cls(mounts, [f"--protocol={spec}" for spec in specs])
