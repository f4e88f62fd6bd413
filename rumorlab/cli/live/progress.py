"""Progress on standard error: bars in a terminal, and a plain line now and then in a pipe."""

import asyncio
import sys
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

from orchestrator.client import ApiClient
from orchestrator.experiment import Experiment, Trial, run_experiment
from orchestrator.rumors.result import Result
from service_kit.process import Tasks

_LINE_SECONDS = 5.0


class LiveProgress:
    def __init__(self) -> None:
        console = Console(stderr=True)
        self._in_terminal = console.is_terminal
        columns = ("{task.description:<16}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        self._bars = Progress(*columns, console=console, disable=not self._in_terminal, refresh_per_second=4)
        self._tasks: dict[str, TaskID] = {}
        self._last_line = time.monotonic()
        self._shown: tuple[str, int] | None = None

    def __enter__(self) -> Self:
        if self._in_terminal:
            self._bars.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        if self._in_terminal:
            self._bars.stop()

    def show(self, what: str, done: int, total: int) -> None:
        if what not in self._tasks:
            self._tasks[what] = self._bars.add_task(what, total=total)
        self._bars.update(self._tasks[what], completed=done, total=total)
        due = done == total or time.monotonic() - self._last_line > _LINE_SECONDS
        if due and not self._in_terminal and self._shown != (what, done):
            print(f"{what}: {done} of {total}", file=sys.stderr, flush=True)
            self._last_line, self._shown = time.monotonic(), (what, done)

    def joined(self, alive: int, wanted: int) -> None:
        self.show("nodes joined", alive, wanted)

    async def follow(
        self, client: ApiClient, experiment: Experiment, trials: list[Trial], what: str = "rumors spread"
    ) -> None:
        """Run `experiment`, showing the nodes informed for a single rumor, or else the rumors done."""
        total, done, tasks = experiment.runs * experiment.rumors, 0, Tasks()

        async def watch(rumor: str) -> None:
            while True:
                await asyncio.sleep(0.5)
                result = await client.result(rumor)
                self.show("nodes informed", result.informed, result.nodes)

        def on_start(rumor: str) -> None:
            if total == 1:
                tasks.start(watch(rumor))
            else:
                self.show(what, done, total)

        def on_result(result: Result) -> None:
            nonlocal done
            if not done:
                experiment.warn_of_unused(result)
            done += 1
            self.show(
                *(("nodes informed", result.informed, result.nodes) if total == 1 else (what, done, total))
            )

        try:
            await run_experiment(client, experiment, trials, on_start, on_result)
        finally:
            await tasks.close()
