import pytest


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    """The name says nothing of the format."""
    path = tmp_path_factory.mktemp("graphs") / "graph"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
