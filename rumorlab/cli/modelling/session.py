"""What every simulating command shares: its seed, its threads, and its progress."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from typer import Option

from rumorlab.cli import options
from rumorlab.cli.modelling.interrupt import interruptible

_LINE_SECONDS = 5.0


@dataclass
class Meter:
    """Progress on standard error: a bar in a terminal, and a plain line now and then in a pipe."""

    stage: str = ""

    def __post_init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

        columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
        self.bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._task = self.bar.add_task("loading the simulator (the first run compiles it)", total=None)
        self._last_line = time.monotonic()
        self._draws: tuple[int, int] | None = None

    def __call__(self, purpose: str, done: int, total: int) -> None:
        from gossip_model.simulator.batches import DRAWS

        if purpose == DRAWS:
            self._draws = (done, total) if done < total else None
            purpose, done, total = "", 0, 0
        graph = f"graph {self._draws[0] + 1:,} of {self._draws[1]:,}" if self._draws else ""
        what = ": ".join(filter(None, (self.stage, graph, purpose)))
        if not (graph or purpose):
            return
        completed, whole = self._draws or (done, total)
        self.bar.update(self._task, description=what, completed=completed, total=whole)
        if not self.bar.live.is_started and time.monotonic() - self._last_line > _LINE_SECONDS:
            self._last_line = time.monotonic()
            print(f"{what} {done:,}/{total:,}" if purpose else what, file=sys.stderr)


@dataclass(frozen=True)
class Session:
    seed: options.Seed = None
    threads: Annotated[
        int | None, Option(help="Results are the same for any number.", show_default="all cores")
    ] = None
    json: options.Json = False

    @cached_property
    def settled_seed(self) -> int:
        from gossip_model.simulator.batches import settle_seed

        return settle_seed(self.seed)

    @contextmanager
    def running(self) -> Iterator[Meter]:
        from gossip_model.simulator.batches import running

        meter = Meter()
        with running(self.threads, meter), interruptible(meter.bar.console.show_cursor):
            if sys.stderr.isatty():
                with meter.bar:
                    yield meter
            else:
                yield meter


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
