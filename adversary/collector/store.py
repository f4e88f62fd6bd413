"""The collector's SQLite file. A report is committed here before it is acknowledged.

A write that fails raises CannotWrite. Curious nodes and the orchestrator then get 503, and try again.
"""

from collections.abc import Iterable
from pathlib import Path

from adversary.collector.migrations import MIGRATIONS
from adversary.collector.schema import Accusation, PriorKnowledge
from node.experiment.report import ReceiptBatch
from service_kit.database import Writer, open_database

FILE_NAME = "collector.sqlite"
_APPLICATION_ID = 0x524C4331  # "RLC1"


class ReportStore:
    def __init__(self, data_dir: Path) -> None:
        self._db = open_database(data_dir / FILE_NAME, _APPLICATION_ID, MIGRATIONS)
        self._writer = Writer(self._db, FILE_NAME)

    def add_prior(self, prior: PriorKnowledge) -> None:
        with self._writer.transaction():
            self._db.execute(
                "INSERT INTO rumors (id, prior, accusation) VALUES (?, ?, ?)",
                (prior.id, prior.model_dump_json(), Accusation().model_dump_json()),
            )

    def add_batches(self, batches: Iterable[ReceiptBatch]) -> None:
        """A bare watermark is not kept, since the next one says more."""
        with self._writer.transaction():
            self._db.executemany(
                "INSERT OR IGNORE INTO batches VALUES (?, ?, ?, ?, ?, ?)",
                [
                    (t.rumor, t.receiver, t.first, len(t.receipts), t.closed, t.model_dump_json())
                    for t in batches
                    if t.receipts or t.closed
                ],
            )

    def set_accusation(self, rumor: str, accusation: Accusation, closed: bool) -> None:
        with self._writer.transaction():
            self._db.execute(
                "UPDATE rumors SET accusation = ?, closed = ? WHERE id = ?",
                (accusation.model_dump_json(), closed, rumor),
            )

    def set_began(self, rumor: str, began: float) -> None:
        with self._writer.transaction():
            self._db.execute("UPDATE rumors SET began = ? WHERE id = ?", (began, rumor))

    def began(self, rumor: str) -> float | None:
        """Only the known-start observer is told, and only as the rumor ends."""
        (began,) = self._db.execute("SELECT began FROM rumors WHERE id = ?", (rumor,)).fetchone()
        return None if began is None else float(began)

    def find(self, rumor: str) -> tuple[PriorKnowledge, Accusation, bool] | None:
        row = self._db.execute(
            "SELECT prior, accusation, closed FROM rumors WHERE id = ?", (rumor,)
        ).fetchone()
        if row is None:
            return None
        return (
            PriorKnowledge.model_validate_json(row[0]),
            Accusation.model_validate_json(row[1]),
            bool(row[2]),
        )

    def batches(self, rumor: str) -> list[ReceiptBatch]:
        rows = self._db.execute("SELECT batch FROM batches WHERE rumor = ?", (rumor,))
        return [ReceiptBatch.model_validate_json(text) for (text,) in rows]

    def close(self) -> None:
        self._db.close()
