"""Each test runs once for each folder that scripts/record_release.py has written here."""

import pytest

from tests.release.readers import folder
from tests.release.recording import releases_with
from tests.support.up import Up


@pytest.fixture(scope="session", params=releases_with("flags"), ids=lambda release: release.folder.name)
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
