"""What every simulating command shares: its seed, its threads, its progress and where its results go."""

import json
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rumorlab.cli import options
from rumorlab.cli.output import check_writable, written_whole
from rumorlab.sweeps.points import LATER_COLUMNS
from service_kit.errors import SettingError

Row = dict[str, Any]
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

    def each(self, items: Sequence[Any]) -> Iterator[Any]:
        for number, item in enumerate(items, 1):
            self.stage = f"{number} of {len(items)}" if len(items) > 1 else ""
            yield item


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


@dataclass(frozen=True)
class ReportingSession(Session):
    csv: Annotated[
        Path | None, Option(help="Write one row for each result to this file, or with - to standard output.")
    ] = None

    def __post_init__(self) -> None:
        if self.csv == Path("-"):
            if self.json:
                raise SettingError("csv", "cannot share standard output with --json: name a file")
        elif self.csv:
            check_writable(self.csv, "csv")

    def report(self, rows: Sequence[Row], text: str, note: str | None = None) -> None:
        """In JSON, one result is the document, and several are its `results`. A `note` is about them all."""
        from service_kit.csv_text import to_csv

        if self.csv == Path("-"):
            sys.stdout.buffer.write(to_csv(rows, LATER_COLUMNS))
            return
        if self.csv:
            with written_whole(self.csv, "csv") as file:
                file.write(to_csv(rows, LATER_COLUMNS))
        if self.json:
            document = rows[0] if len(rows) == 1 else {"results": rows}
            print_json(document | ({"note": note} if note else {}))
        else:
            print(text)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
