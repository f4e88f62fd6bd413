"""The file of `--csv`, which holds every finished point from the moment that it finishes."""

from pathlib import Path

from rumorlab.cli.output import appended_whole, written_whole
from rumorlab.sweeps.points import LATER_COLUMNS, Row
from service_kit.csv_text import cells_of, columns_of, csv_bytes, flatten, to_csv


class GrowingCsv:
    """Rows are appended as they come, and put in order at the end. A pipe gets them only then."""

    def __init__(self, path: Path | None) -> None:
        self.rows: dict[int, Row] = {}
        self._path = path
        self._columns: list[str] = []

    def add(self, at: int, row: Row) -> None:
        self.rows[at], path = row, self._path
        if path is None or path == Path("-") or (path.exists() and not path.is_file()):
            return
        filled = {name for name, value in flatten(row).items() if value is not None}
        if not (filled <= set(self._columns) and path.exists()):
            self.finish()
            return
        with appended_whole(path, "csv") as file:
            file.write(csv_bytes([cells_of(row, self._columns)]))

    def finish(self) -> None:
        if self._path is None or not self.rows:
            return
        rows = [self.rows[at] for at in sorted(self.rows)]
        self._columns = columns_of(rows, LATER_COLUMNS)
        to_output = self._path == Path("-")
        with appended_whole(None, "csv") if to_output else written_whole(self._path, "csv") as file:
            file.write(to_csv(rows, LATER_COLUMNS))
