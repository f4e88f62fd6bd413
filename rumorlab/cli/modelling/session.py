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

    def __call__(self, purpose: str, done: int, total: int) -> None:
        what = f"{self.stage}: {purpose}" if self.stage else purpose
        self.bar.update(self._task, description=what, completed=done, total=total)
        if not self.bar.live.is_started and time.monotonic() - self._last_line > _LINE_SECONDS:
            self._last_line = time.monotonic()
            print(f"{what} {done:,}/{total:,}", file=sys.stderr)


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
        with running(self.threads, meter):
            if sys.stderr.isatty():
                with meter.bar:
                    yield meter
            else:
                yield meter


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
