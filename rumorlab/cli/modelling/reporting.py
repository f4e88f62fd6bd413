"""What the sweeping commands share: where their points run, and how they are saved and reported."""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gossip_model.scenario import Scenario
from gossip_model.unused import Unused, noted, warn_of
from rumorlab.cli.modelling.growing_csv import GrowingCsv
from rumorlab.cli.modelling.session import Session, print_json
from rumorlab.cli.modelling.sweep import Sweep
from rumorlab.cli.output import check_apart, check_writable
from rumorlab.sweeps.points import Row
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from rumorlab.lab import Results

_PANEL = "Long sweeps"


@dataclass(frozen=True)
class Plan:
    scenarios: list[Scenario]
    seed: int
    usual_checkpoint: Path | None
    unused: Unused

    def node(self, text: str | None, setting: str) -> str | None:
        """One node's name. It may be quoted, as in a list."""
        if text is None or any(each.graph and text in each.graph.names for each in self.scenarios):
            return text
        from gossip_model.topology.naming import split_names

        names = split_names(text, setting)
        if len(names) != 1:
            raise SettingError(setting, "expected one node")
        return names[0]


@dataclass(frozen=True)
class ReportingSession(Session):
    csv: Annotated[
        Path | None,
        Option(help="Write a row for each result to this file as it finishes, or with - to standard output."),
    ] = None
    resume: Annotated[
        bool,
        Option(
            "--resume", help="Go on from the points that this command has finished.", rich_help_panel=_PANEL
        ),
    ] = False
    checkpoint: Annotated[
        Path | None,
        Option(
            help="The file for finished points.", show_default="in ~/.local/state", rich_help_panel=_PANEL
        ),
    ] = None
    scheduler: Annotated[
        str | None,
        Option(
            help="Run the points on a Dask cluster: its scheduler's address, or its .json file.",
            show_default="this machine's cores",
            metavar="ADDRESS",
            rich_help_panel=_PANEL,
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.csv == Path("-"):
            if self.json:
                raise SettingError("csv", "cannot share standard output with --json: name a file")
        elif self.csv:
            check_writable(self.csv, "csv")

    def plan(
        self,
        sweep: Sweep,
        command: object,
        inputs: Iterable[str] = (),
        outputs: Mapping[str, Path | None] | None = None,
    ) -> Plan:
        """`command` holds the other options that shape the results. The seed is needed to draw the graphs."""
        from rumorlab.sweeps.checkpoint import Checkpoint, usual_path
        from rumorlab.sweeps.digests import digest
        from rumorlab.sweeps.resuming import seed_for

        written = {"csv": None if self.csv == Path("-") else self.csv, "checkpoint": self.checkpoint}
        check_apart(written | dict(outputs or {}), [*sweep.inputs(), *inputs])
        usual = None if self.checkpoint else usual_path(digest([sweep, command]))
        path = self.checkpoint or usual
        seed = seed_for(self.seed, Checkpoint(path) if path and self.resume else None, self.resume)
        scenarios = sweep.scenarios(seed)
        warn_of(unused := sweep.unused(scenarios))
        return Plan(scenarios, seed, usual, unused)

    def run(self, plan: Plan, sweep: "Callable[..., Results]", is_reported: bool = True) -> "Results":
        """`sweep` is `lab.sweep` or `lab.compare`, lacking only the scenarios and how to run them."""
        from rumorlab.sweeps.running import with_warnings

        table = GrowingCsv(self.csv if is_reported else None)
        with self.running() as meter, warnings.catch_warnings(action=None if is_reported else "ignore"):

            def on_point(row: Row, at: int, points: int) -> None:
                table.add(at, noted(row, plan.unused))
                if self.scheduler:
                    meter("points finished", len(table.rows), points)
                elif len(table.rows) < points:
                    meter.stage = f"{len(table.rows) + 1} of {points}"

            if self.scheduler:
                meter("waiting for the first point", 0, 1)
            try:
                rows = sweep(
                    plan.scenarios,
                    seed=plan.seed,
                    threads=self.threads,
                    scheduler=self.scheduler,
                    checkpoint=self.checkpoint or plan.usual_checkpoint,
                    resume=self.resume,
                    on_point=on_point,
                )
            except BaseException as error:
                for note in getattr(error, "__notes__", ()):
                    print(note, file=sys.stderr)
                raise
            finally:
                table.finish()
        return with_warnings(rows, plan.unused)

    def report(self, rows: Sequence[Row], text: str, note: str | None = None) -> None:
        """In JSON, one result is the document, and several are its `results`. A `note` is about them all."""
        if self.json:
            document = rows[0] if len(rows) == 1 else {"results": list(rows)}
            print_json(document | ({"note": note} if note else {}))
        elif self.csv != Path("-"):
            print(text)
