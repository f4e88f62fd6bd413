"""A process of low priority for work that needs the simulator, so that no rumor ever waits for it.

It starts when it is first needed, and ends when it has been idle or when its standard input closes, which
also happens if the orchestrator is killed. A job is one line each way.
"""

import asyncio
import json
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from orchestrator.analysis.prediction import Question, predict
from orchestrator.analysis.second_attack import AttackJob, weigh
from orchestrator.plugins import Plugins
from service_kit.errors import Refusal, SettingError
from service_kit.schema import Schema

Answer = TypeVar("Answer", bound=Schema)

MAX_WAITING = 32
# Enough for Numba to compile on a slow machine, the first time after an install.
JOB_SECONDS = 300.0
IDLE_SECONDS = 600.0
_MAX_LINE_BYTES = 16 * 1024 * 1024
_JOBS: dict[str, tuple[type[Schema], Callable[[Any], Schema]]] = {
    Question.__name__: (Question, predict),
    AttackJob.__name__: (AttackJob, weigh),
}


class Worker:
    def __init__(self, plugins: Plugins) -> None:
        self._plugins = plugins
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._idle: asyncio.TimerHandle | None = None

    async def ask(self, job: Schema, answer: type[Answer]) -> Answer:
        """`job` is of one of the types in `_JOBS`."""
        if self._waiting >= MAX_WAITING:
            raise Refusal(429, f"{MAX_WAITING} computations are waiting, which is the limit")
        self._waiting += 1
        try:
            async with self._turn:
                reply = json.loads(await self._exchange(f"{type(job).__name__} {job.model_dump_json()}\n"))
        finally:
            self._waiting -= 1
        if "refused" in reply:
            raise SettingError(*reply["refused"])
        return answer.model_validate_json(reply["answer"])

    async def close(self) -> None:
        if process := self._stop():
            await process.wait()

    async def _exchange(self, line: str) -> bytes:
        if self._idle:
            self._idle.cancel()
        reply = b""
        try:
            with suppress(OSError, TimeoutError):
                if self._process is None or self._process.returncode is not None:
                    self._process = await _start(self._plugins)
                assert self._process.stdin and self._process.stdout
                self._process.stdin.write(line.encode())
                async with asyncio.timeout(JOB_SECONDS):
                    reply = await self._process.stdout.readline()
        finally:
            if not reply:  # or its late answer would be taken for that of the next job
                self._stop()
        if not reply:
            raise Refusal(503, "the computation failed or took too long; the orchestrator's log may say why")
        self._idle = asyncio.get_running_loop().call_later(IDLE_SECONDS, self._stop)
        return reply

    def _stop(self) -> asyncio.subprocess.Process | None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
        return process


async def _start(plugins: Plugins) -> asyncio.subprocess.Process:
    variables = {name: value for name, value in os.environ.items() if not name.startswith("RUMORLAB_")}
    process = await asyncio.create_subprocess_exec(
        *(
            sys.executable,
            "-P",
            "-m",
            "orchestrator.analysis.worker",
            json.dumps([plugins.protocols, plugins.attacks]),
        ),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env={**variables, "NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        limit=_MAX_LINE_BYTES,
    )
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, process.pid, 19)
    return process


def main() -> None:
    """The process itself."""
    # Ctrl-C is the orchestrator's to handle, and if it has gone there is nobody to reply to.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    replies, sys.stdout = sys.stdout, sys.stderr
    Plugins(*map(tuple, json.loads(sys.argv[1]))).load()
    for line in sys.stdin.buffer:
        name, _, given = line.partition(b" ")
        kind, work = _JOBS[name.decode()]
        try:
            reply: object = {"answer": work(kind.model_validate_json(given)).model_dump_json()}
        except SettingError as error:
            reply = {"refused": [error.setting, error.problem]}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
