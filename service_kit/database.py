"""Opens a service's SQLite file and brings its format up to date."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from service_kit.errors import StartError


def open_database(path: Path, application_id: int, migrations: Sequence[str]) -> sqlite3.Connection:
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


def _migrate(db: sqlite3.Connection, path: Path, application_id: int, migrations: Sequence[str]) -> None:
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
    for reached, script in enumerate(migrations[version:], start=version + 1):
        db.executescript(
            f"BEGIN; {script}; PRAGMA application_id = {application_id};"
            f"PRAGMA user_version = {reached}; COMMIT"
        )
