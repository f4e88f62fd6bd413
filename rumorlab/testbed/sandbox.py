"""Where real clients run: in a network with no way out, as processes that never outlive this one."""

import asyncio
import ctypes
import itertools
import os
import random
import shutil
import signal
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import aiohttp

from service_kit.errors import ClusterFailure, StartError
from service_kit.user_text import printable

T = TypeVar("T")

LOOPBACK = "127.0.0.1"
PATIENCE_SECONDS = 300
_DYING_SECONDS = 3.0
_NEW_NETWORK, _NEW_USER = 0x40000000, 0x10000000
_SET_INTERFACE_FLAGS, _IS_UP = 0x8914, 1
# Below the ports that systems give to outgoing links, which could otherwise take one before its node starts.
_PORTS = range(10_000, 32_000)
_next_port = itertools.islice(itertools.cycle(_PORTS), random.randrange(len(_PORTS)), None)
# The shell becomes the client, and leaves a watcher on our pipe. When the pipe closes, even on SIGKILL, the
# watcher kills its process group, and with it all that a wrapper script has started.
_WATCHED = 'exec 3<&0 </dev/null; { read -r _ <&3; kill -s KILL 0; } & exec "$@" 3<&-'


def leave_network() -> bool:
    """Moves this process for good into a network with nothing but loopback, if the system allows one.

    Without root that takes a user namespace, which only a process with a single thread can enter.
    """
    if sys.platform != "linux":
        return False
    for flags in (_NEW_NETWORK, _NEW_NETWORK | _NEW_USER):
        # A child tries first. Some systems grant the namespace and then refuse to bring its loopback up.
        if not (child := os.fork()):
            try:
                _enter(flags)
                os._exit(0)
            finally:
                os._exit(1)
        if os.waitpid(child, 0)[1] == 0:
            with suppress(OSError):
                _enter(flags)
                return True
    return False


def _enter(flags: int) -> None:
    import fcntl

    user, group = os.getuid(), os.getgid()
    if ctypes.CDLL(None, use_errno=True).unshare(flags):
        raise OSError(ctypes.get_errno(), "no namespace")
    if flags & _NEW_USER:
        own = {"setgroups": "deny", "uid_map": f"{user} {user} 1", "gid_map": f"{group} {group} 1"}
        for name, text in own.items():
            Path("/proc/self", name).write_text(text)
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _IS_UP))


def free_port() -> int:
    for port in itertools.islice(_next_port, len(_PORTS)):
        with socket.socket() as probe, suppress(OSError):
            probe.bind((LOOPBACK, port))
            return port
    raise StartError(f"no port from {_PORTS[0]} to {_PORTS[-1]} is free")


class Refused(ClusterFailure):
    """A client has not answered a call, or has answered with an error. While it starts, that is normal."""


@dataclass
class Node:
    label: str
    home: Path
    log: Path
    port: int
    rpc_port: int
    pid: int = 0


class Sandbox:
    """The processes of one network. When it closes, they are killed and their data is removed. Logs stay."""

    def __init__(self, scratch: Path, logs: Path) -> None:
        self._scratch, self._logs = scratch.resolve(), logs.resolve()
        self._running: list[tuple[Node, subprocess.Popen[bytes]]] = []

    async def __aenter__(self) -> Self:
        self._logs.mkdir(parents=True, exist_ok=True)
        # A client may close an idle connection just as we use it again, and a call must not be repeated.
        connector = aiohttp.TCPConnector(force_close=True)
        self._session = aiohttp.ClientSession(
            connector=connector, timeout=aiohttp.ClientTimeout(PATIENCE_SECONDS)
        )
        return self

    async def __aexit__(self, _kind: object, error: object, _traceback: object) -> None:
        try:
            if isinstance(error, ClusterFailure):
                # A dying node loses its links and its calls before it has an exit code, which says more.
                self.check()
                await asyncio.sleep(_DYING_SECONDS)
                self.check()
        finally:
            await self._close()

    async def _close(self) -> None:
        for _, process in self._running:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        for _, process in self._running:
            with process:  # closes the pipe and waits
                pass
        shutil.rmtree(self._scratch, ignore_errors=True)
        await self._session.close()

    def new_node(self, name: str, label: str) -> Node:
        """`name` is for its files, and `label` for messages."""
        home = self._scratch / name
        home.mkdir(parents=True)
        return Node(label, home, self._logs / f"{name}.log", free_port(), free_port())

    def launch(
        self, node: Node, command: Sequence[object], variables: Mapping[str, str] | None = None
    ) -> None:
        """Its home is its own, so it reads none of the user's settings and touches none of their data."""
        with (node.home / "output").open("wb") as output:
            process = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHED, "sh", *map(str, command)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=node.home,
                env={**os.environ, "HOME": str(node.home), "TZ": "UTC", **(variables or {})},
                start_new_session=True,
            )
        node.pid = process.pid
        self._running.append((node, process))

    def check(self) -> None:
        for node, process in self._running:
            if (code := process.poll()) is not None:
                how = f"was killed by signal {-code}" if code < 0 else f"stopped with exit code {code}"
                lines = (node.home / "output").read_text(errors="replace").strip().splitlines()
                said = f", after it wrote: {printable(lines[-1][-300:])}" if lines and code >= 0 else ""
                raise ClusterFailure(f"{node.label} {how}{said}")

    async def post(
        self, node: Node, path: str, body: object, headers: Mapping[str, str] | None = None
    ) -> Any:
        """The answer's JSON, whatever its status."""
        url = f"http://{LOOPBACK}:{node.rpc_port}/{path}"
        try:
            async with self._session.post(url, json=body, headers=headers, allow_redirects=False) as answer:
                if isinstance(content := await answer.json(content_type=None), dict):
                    return content
                raise ValueError(f"status {answer.status}")
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            raise Refused(f"{node.label} does not answer ({str(error) or 'timed out'})") from None

    async def until(self, what: str, condition: Callable[[], Awaitable[T]]) -> T:
        """The first true answer of `condition`."""
        deadline, last = time.monotonic() + PATIENCE_SECONDS, ""
        while time.monotonic() < deadline:
            self.check()
            try:
                if answer := await condition():
                    return answer
                last = ""
            except Refused as refusal:
                last = f": {refusal}"
            await asyncio.sleep(0.2)
        raise ClusterFailure(f"waited {PATIENCE_SECONDS} s for {what}{last}")
