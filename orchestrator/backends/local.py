"""The local backend: one operating-system process for each node, on loopback."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from orchestrator.backends.processes import Child
from service_kit.errors import ClusterFailure


class LocalBackend:
    def __init__(self, log: IO[str], protocols: Sequence[str] = ()) -> None:
        self._plugins = [f"--protocol={spec}" for spec in protocols]
        self._log = log
        self._forkers: list[Child] = []

    async def prepare(self) -> str:
        return "127.0.0.1"

    async def add_nodes(self, count: int, orchestrator_url: str, key_file: Path) -> None:
        options = [f"--fork={count}", f"--orchestrator={orchestrator_url}", f"--node-key-file={key_file}"]
        self._forkers.append(Child(["node", *options, *self._plugins], self._log))

    async def check(self) -> None:
        if self._forkers[-1].exit_code is not None:
            raise ClusterFailure("the nodes stopped while starting; see their error above")

    async def close(self) -> None:
        await asyncio.gather(*(forker.stop() for forker in self._forkers))
