"""The orchestrator's SQLite file: the rosters, and each rumor's plan, result and trace."""

import secrets
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from node import limits
from node.experiment.control import Step
from orchestrator.cluster.roster import Roster
from orchestrator.rumors.migrations import MIGRATIONS
from orchestrator.rumors.plan import Plan
from orchestrator.rumors.result import NO_GUESS, Result, identify_graph
from orchestrator.rumors.trace import Trace
from service_kit.database import Writer, open_database
from service_kit.errors import CannotWrite

FILE_NAME = "orchestrator.sqlite"
_APPLICATION_ID = 0x524C4F31  # "RLO1"
_steps: TypeAdapter[list[tuple[int, Step]]] = TypeAdapter(list[tuple[int, Step]])


@dataclass(frozen=True)
class _Unsaved:
    result: Result
    scored: bool
    trace: Trace | None


class RumorStore:
    """A result that cannot be written, as on a full disk, is held in memory until it can."""

    def __init__(self, data_dir: Path) -> None:
        self._db = open_database(data_dir / FILE_NAME, _APPLICATION_ID, MIGRATIONS)
        self._writer = Writer(self._db, FILE_NAME)
        self._unsaved: dict[str, _Unsaved] = {}
        self._write_error = ""

    def graph_seed(self) -> int:
        """Drawn once, so that a restart builds the same random graph."""
        with self._writer.transaction():
            self._db.execute(
                "INSERT OR IGNORE INTO settings VALUES ('graph_seed', ?)", [secrets.randbits(31)]
            )
        return int(self._db.execute("SELECT value FROM settings WHERE name = 'graph_seed'").fetchone()[0])

    def last_roster_version(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(version), 0) FROM rosters").fetchone()[0])

    def add_roster(self, roster: Roster) -> None:
        with self._writer.transaction():
            self._db.execute("INSERT INTO rosters VALUES (?, ?)", (roster.version, roster.model_dump_json()))

    def roster(self, version: int) -> Roster:
        (text,) = self._db.execute("SELECT roster FROM rosters WHERE version = ?", (version,)).fetchone()
        return Roster.model_validate_json(text)

    def add_plan(self, plan: Plan) -> None:
        self._save_results()
        if len(self._unsaved) >= limits.MAX_SPREADING:
            raise CannotWrite(FILE_NAME, self._write_error)
        with self._writer.transaction():
            self._db.execute(
                "INSERT INTO rumors (id, series, plan) VALUES (?, ?, ?)",
                (plan.rumor.id, plan.series, plan.model_dump_json()),
            )

    def plan(self, rumor: str) -> Plan | None:
        return next(iter(self._plans("id = ?", rumor)), None)

    def series(self, name: str) -> list[Plan]:
        return self._plans("series = ?", name)

    def unscored(self) -> list[Plan]:
        return self._plans("scored = ?", False)

    def set_result(self, result: Result, scored: bool, trace: Trace | None = None) -> None:
        earlier = self._unsaved.get(result.id)
        self._unsaved[result.id] = _Unsaved(result, scored, earlier.trace if earlier else trace)
        self._save_results()

    def result(self, rumor: str) -> Result | None:
        result = self._result(rumor)
        if result and NO_GUESS in result.warnings:
            return result.model_copy(update={"awaits_attack": True})
        return result

    def ids(self, latest: int | None = None) -> Iterator[str]:
        """Oldest first."""
        rows = self._db.execute("SELECT id FROM rumors ORDER BY number DESC LIMIT ?", (latest or -1,))
        return (rumor for (rumor,) in reversed(rows.fetchall()))

    def trace(self, rumor: str) -> Trace:
        if (unsaved := self._unsaved.get(rumor)) and unsaved.trace:
            return unsaved.trace
        trace = Trace()
        for (blob,) in self._db.execute("SELECT steps FROM traces WHERE id = ?", (rumor,)):
            for node, step in _steps.validate_json(zlib.decompress(blob)):
                trace.append(node, step)
        return trace

    def close(self) -> None:
        self._save_results()
        self._db.close()

    def _result(self, rumor: str) -> Result | None:
        if unsaved := self._unsaved.get(rumor):
            warning = f"this result is not saved, and a restart may lose it: {self._write_error}"
            return unsaved.result.model_copy(update={"warnings": [*unsaved.result.warnings, warning]})
        row = self._db.execute("SELECT result FROM rumors WHERE id = ?", (rumor,)).fetchone()
        result = Result.model_validate_json(row[0]) if row and row[0] else None
        if result and result.graph == "custom" and result.edges is None and (plan := self.plan(rumor)):
            # An earlier release stored it without these fields.
            return result.model_copy(update=identify_graph(self.roster(plan.rumor.roster)))
        return result

    def _save_results(self) -> None:
        for rumor, unsaved in list(self._unsaved.items()):
            try:
                self._write(unsaved)
                del self._unsaved[rumor]
            except CannotWrite as failure:
                self._write_error = failure.cause

    def _write(self, unsaved: _Unsaved) -> None:
        result = unsaved.result
        text = result.model_dump_json(exclude={"awaits_attack"})  # it follows from the warnings
        with self._writer.transaction():
            self._db.execute(
                "UPDATE rumors SET result = ?, scored = ? WHERE id = ?", (text, unsaved.scored, result.id)
            )
            if unsaved.trace:
                steps = zlib.compress(_steps.dump_json(unsaved.trace.steps), 1)
                self._db.execute("INSERT OR REPLACE INTO traces VALUES (?, ?)", (result.id, steps))

    def _plans(self, condition: str, value: object) -> list[Plan]:
        rows = self._db.execute(f"SELECT plan FROM rumors WHERE {condition} ORDER BY number", (value,))
        return [Plan.model_validate_json(text) for (text,) in rows]
