"""Each test runs once for each folder that scripts/record_release.py has written here."""

from pathlib import Path

import pytest

from tests.release.readers import folder
from tests.release.recording import Release
from tests.support.up import Up

RELEASES = [Release(path.parent) for path in sorted(Path(__file__).parent.glob("*/flags.json"))]


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def upgraded(release, tmp_path_factory):
    """Today's cluster on the release's data folder, and what it held before any test added a rumor."""
    home = tmp_path_factory.mktemp("upgraded")
    folder.restore(release.folder, home / "data")
    with Up(home, *release.read("cluster")) as up:
        answers = folder.read_answers(up, release.read("answers"))
        yield up, answers, folder.read_analyses(f"--url={up.url}")


@pytest.fixture(scope="session")
def up(upgraded):
    return upgraded[0]
