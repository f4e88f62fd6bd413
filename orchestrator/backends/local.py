"""Processes of this machine that never outlive this one: the two services, and the local backend's nodes.

A child's standard input is a pipe from here, and the child stops when it closes, even on SIGKILL.
"""

import asyncio
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from service_kit.errors import ClusterFailure

_GRACE_SECONDS = 3.0
# A service that fails this often, each time within seconds of its start, is not worth starting again.
_MAX_QUICK_FAILURES = 3


class Child:
    """Runs `python -m MODULE ARGUMENTS`. Its log goes to `log`, and its errors to standard error."""

    def __init__(
        self,
        command: Sequence[str],
        log: IO[str],
        inherit: Sequence[int] = (),
        variables: Mapping[str, str] | None = None,
    ) -> None:
        self._command = command
        self._log = log
        self._inherit = inherit
        own = {name: value for name, value in os.environ.items() if not name.startswith("RUMORLAB_")}
        self._variables = {**own, **(variables or {})}
        self._process = self._spawn()

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    async def keep_running(self, name: str) -> None:
        """Start the child again whenever it ends, as a container engine would."""
        failures = 0
        while True:
            started = time.monotonic()
            while self.exit_code is None:
                await asyncio.sleep(0.1)
            failed_quickly = self.exit_code > 0 and time.monotonic() - started < 10
            failures = failures + 1 if failed_quickly else 0
            # Exit code 2 is a refusal to start, which the child has explained and would only repeat.
            if failures == _MAX_QUICK_FAILURES or self.exit_code == 2:
                raise ClusterFailure(
                    f"the {name} stopped with exit code {self.exit_code}; see its error above"
                )
            self._cut_lifeline()
            self._process = self._spawn()

    async def stop(self) -> None:
        self._cut_lifeline()
        deadline = time.monotonic() + _GRACE_SECONDS
        while self.exit_code is None and time.monotonic() < deadline:
            await asyncio.sleep(0.02)
        if self.exit_code is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    def _cut_lifeline(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()

    def _spawn(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            # -P keeps a node.py or adversary.py in the user's folder from being imported in place of ours.
            [sys.executable, "-P", "-m", *self._command],
            stdin=subprocess.PIPE,
            stdout=self._log,
            pass_fds=self._inherit,
            env=self._variables,
            # Ctrl-C then reaches only the parent, which stops its children in order.
            start_new_session=True,
        )


class LocalBackend:
    """One operating-system process for each node, on loopback."""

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
