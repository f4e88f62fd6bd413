"""What a cluster asks of the thing that runs its nodes."""

from collections.abc import Sequence
from pathlib import Path
from typing import IO, Protocol

from service_kit.errors import SettingError

BACKENDS = ("local", "docker")


class Backend(Protocol):
    async def prepare(self) -> str:
        """Get ready, and return the address of this machine that nodes will be able to reach."""

    async def add_nodes(self, count: int, orchestrator_url: str, key_file: Path) -> None:
        """Start `count` more nodes. They need not have joined on return."""

    async def check(self) -> None:
        """Raise ClusterFailure if nodes have failed to start. It is called while waiting for them."""

    async def close(self) -> None:
        """Remove every node and all else that was made, however far the other calls got."""


def new_backend(name: str, log: IO[str], protocols: Sequence[str] = ()) -> Backend:
    """`protocols` are the plug-ins that its nodes load."""
    if name == "local":
        from orchestrator.backends.local import LocalBackend

        return LocalBackend(log, protocols)
    if name == "docker":
        from orchestrator.backends.docker.backend import DockerBackend

        return DockerBackend(log, protocols)
    raise SettingError("backend", f"expected {' or '.join(BACKENDS)}, got {name!r}")
