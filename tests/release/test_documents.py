"""A script that reads a release's `--json` or `--csv` output can read today's."""

import pytest

from tests.release.readers.documents import describe, read_documents, type_changes
from tests.release.recording import assert_none, losses

ALWAYS_ANSWERING = {"map", "vote", "likelihood", "proximity", "bayes"}


@pytest.fixture(scope="session")
def today():
    """By command line. One that several releases recorded is run once."""
    return {}


@pytest.fixture(scope="session")
def documents(release, up, today):
    released = release.read("documents")
    today |= read_documents([line for line in released if line not in today], up.url)
    return [(line, old, today[line]) for line, old in released.items()]


def test_json_fields_keep_their_paths_and_types(documents):
    assert_none(
        f"{line}: {problem}"
        for line, old, new in documents
        for problem in type_changes(old["types"], new["types"])
    )


@pytest.mark.parametrize(
    ("attacks", "gone"),
    [
        ([{"leading": []}], []),
        ([{"leading": []}, {"leading": [{"id": 3}]}], [".leading[].node"]),
        ([{}], [".leading"]),
        ([], [".leading"]),
    ],
)
def test_leading_suspects_may_be_none_but_may_not_lose_a_field(attacks, gone):
    released = describe({"attacks": [{"leading": [{"node": 3}]}]})["types"]
    changes = type_changes(released, describe({"attacks": attacks})["types"])
    assert list(changes) == [f"$.attacks[]{path} is gone" for path in gone]


def test_documents_state_the_same_settings(documents):
    for line, old, new in documents:
        for path, values in old["settings"].items():
            stated = new["settings"].get(path, [])
            if path.endswith(".attack") and has_stronger_default(line, values):
                assert len(stated) >= len(values) and set(stated) <= ALWAYS_ANSWERING, line
            else:
                assert is_subsequence(values, stated), f"{line}: {path} was {values}, and is {stated}"


def has_stronger_default(line, released):
    """A default attack that understated the leak was a wrong result. `map` stays, and so does a named one."""
    return "--attack" not in line and "map" not in released


def test_csv_columns_keep_their_positions(documents):
    for line, old, new in documents:
        for name, table in old["tables"].items():
            today = new["tables"][name]
            attack = table["first_row"].get("attack")
            if attack and has_stronger_default(line, [attack]):
                assert today["first_row"]["attack"] in ALWAYS_ANSWERING, line
                today = today | {"first_row": today["first_row"] | {"attack": attack}}
            assert_none(losses(table, today | {"header": today["header"][: len(table["header"])]}, line))


def is_subsequence(released, today):
    """`compare` may gain rows."""
    remaining = iter(today)
    return all(value in remaining for value in released)
