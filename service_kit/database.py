"""Opens a service's SQLite file, brings its format up to date, and writes to it."""

import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import structlog

from service_kit.errors import CannotWrite, StartError
from service_kit.logs import Outage

Migration = str | Callable[[sqlite3.Connection], None]
"""An SQL script, or a function that does not commit. Either is one transaction with the change of version."""


def open_database(path: Path, application_id: int, migrations: Sequence[Migration]) -> sqlite3.Connection:
    """`migrations[v]` takes format version v to v+1. A released migration never changes."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path)
        try:
            _migrate(database, path, application_id, migrations)
        except BaseException:
            database.close()
            raise
    except (OSError, sqlite3.Error) as error:
        raise StartError(f"cannot open {path}: {error}; choose another --data-dir") from None
    return database


def _migrate(
    db: sqlite3.Connection, path: Path, application_id: int, migrations: Sequence[Migration]
) -> None:
    (version,) = db.execute("PRAGMA user_version").fetchone()
    (owner,) = db.execute("PRAGMA application_id").fetchone()
    if owner != application_id and db.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise StartError(f"{path} is another program's database; choose another --data-dir")
    if version > len(migrations):
        raise StartError(
            f"{path} has format {version}, and this release reads up to {len(migrations)}; upgrade rumorlab"
        )
    # A commit survives the death of the process. A power cut can lose the last ones but not the file.
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("PRAGMA synchronous = NORMAL")
    for reached, migration in enumerate(migrations[version:], start=version + 1):
        with db:
            if isinstance(migration, str):
                db.executescript(f"BEGIN; {migration}")
            else:
                db.execute("BEGIN")
                migration(db)
            db.execute(f"PRAGMA application_id = {application_id}")
            db.execute(f"PRAGMA user_version = {reached}")


class Writer:
    def __init__(self, db: sqlite3.Connection, name: str) -> None:
        self._db = db
        self._name = name
        self._outage = Outage()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commits all of the block, or none of it and raises CannotWrite."""
        try:
            with self._db:
                yield
        except sqlite3.DatabaseError as error:
            failure = CannotWrite(self._name, str(error))
            if self._outage.is_news():
                structlog.get_logger().error(str(failure), remedy="make room on the disk of --data-dir")
            raise failure from None


def rewrite_json(db: sqlite3.Connection, table: str, column: str, change: Callable[[Any], None]) -> None:
    """For a migration: `change` alters each document of a column in place."""

    def rewritten(text: str) -> str:
        change(document := json.loads(text))
        return json.dumps(document, separators=(",", ":"), ensure_ascii=False)

    db.create_function("rewritten", 1, rewritten)
    db.execute(f"UPDATE {table} SET {column} = rewritten({column}) WHERE {column} IS NOT NULL")
