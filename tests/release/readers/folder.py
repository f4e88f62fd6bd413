"""A data folder as SQL dumps, and what the API and the commands say about the rumors in it."""

import csv
import io
import json
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.release.readers.running import ROOT, run_commands

TABLES = ("results", "observations", "traces")


def dump(data_dir, recordings):
    for path in data_dir.glob("*.sqlite"):
        with closing(sqlite3.connect(path)) as database:
            lines = [f"-- {path.name} as release {recordings.name} wrote it."]
            for pragma in ("application_id", "user_version"):
                lines.append(f"PRAGMA {pragma} = {database.execute(f'PRAGMA {pragma}').fetchone()[0]};")
            lines += database.iterdump()
        (recordings / f"{path.stem}.sql").write_text("\n".join(lines) + "\n", encoding="utf-8")


def restore(recordings, data_dir):
    data_dir.mkdir(parents=True)
    for path in recordings.glob("*.sql"):
        with closing(sqlite3.connect(data_dir / f"{path.stem}.sqlite")) as database:
            database.executescript(path.read_text(encoding="utf-8"))


def read_answers(up, rumors):
    """`rumors` maps a label to an object that holds the rumor's id."""
    listed = up.get("/rumors")
    places = {result["id"]: place for place, result in enumerate(listed)}
    answers = {}
    for label, rumor in rumors.items():
        path = f"/rumors/{rumor['id']}"
        answers[label] = {
            "id": rumor["id"],
            "result": up.get(path),
            "place": places[rumor["id"]],
            "listed": listed[places[rumor["id"]]],
            **{part: up.get(f"{path}/{part}") for part in ("trace", "network", "adversary")},
            "collector": up.findings(rumor["id"]),
        }
    return answers


def read_analyses(where, source=ROOT):
    """The text of each export, and the document of `attack`. `where` is a --data-dir or a --url."""
    with TemporaryDirectory() as scratch:
        files = {table: Path(scratch, f"{table}.csv") for table in TABLES}
        exports = [["export", table, where, f"--output={file}"] for table, file in files.items()]
        *_, attack = run_commands([*exports, ["attack", where, "--json"]], source)
        tables = {table: file.read_text(encoding="utf-8") for table, file in files.items()}
    return {"exports": tables, "attack": json.loads(attack)}


def rows(text):
    return list(csv.reader(io.StringIO(text)))
