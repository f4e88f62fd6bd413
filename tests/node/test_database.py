import sqlite3

import pytest

from service_kit.database import open_database
from service_kit.errors import StartError

FIRST = "CREATE TABLE notes (text)"
SECOND = "ALTER TABLE notes ADD COLUMN author DEFAULT 'nobody'"


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "notes.sqlite"
    with open_database(path, 7, [FIRST]) as db:
        db.execute("INSERT INTO notes VALUES ('kept')")
    db.close()
    return path


def test_an_older_file_is_migrated_with_its_rows(path):
    db = open_database(path, 7, [FIRST, SECOND])
    assert db.execute("SELECT * FROM notes").fetchall() == [("kept", "nobody")]
    assert db.execute("PRAGMA user_version").fetchone() == (2,)


def test_a_failed_migration_leaves_the_file_as_it_was(path):
    with pytest.raises(StartError, match="no such table"):
        open_database(path, 7, [FIRST, SECOND + "; DROP TABLE absent"])
    assert sqlite3.connect(path).execute("SELECT * FROM notes").fetchall() == [("kept",)]


def test_a_newer_file_is_refused(path):
    open_database(path, 7, [FIRST, SECOND]).close()
    with pytest.raises(StartError, match=r"format 2.*upgrade"):
        open_database(path, 7, [FIRST])


def test_a_foreign_file_is_refused_and_left_alone(path, tmp_path):
    with pytest.raises(StartError, match="another program"):
        open_database(path, 8, [FIRST])
    (tmp_path / "text").write_text("not a database" * 100)
    with pytest.raises(StartError, match="not a database"):
        open_database(tmp_path / "text", 7, [FIRST])
    assert (tmp_path / "text").read_text() == "not a database" * 100
