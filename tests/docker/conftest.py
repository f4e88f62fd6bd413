"""Gives the tests an engine, Compose and the image, starting from nothing."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.docker.engine import ROOT, docker, run, unique_name
from tests.docker.project import Project

REAL_BASE_IMAGE = "python:3.12-slim"


@pytest.fixture(scope="session", autouse=True)
def engine():
    if not shutil.which("docker"):
        pytest.skip("Docker is not installed")
    if (asked := run("docker", "info", check=False)).returncode:
        pytest.skip(f"no Docker engine answers: {asked.stderr.strip()[:200]}")


@pytest.fixture(scope="session")
def compose_plugin(engine, tmp_path_factory):
    """Where Docker has no Compose, the one from the compose-go package serves, in a private configuration."""
    with pytest.MonkeyPatch.context() as patch:
        if run("docker", "compose", "version", check=False).returncode:
            package = find_spec("compose")
            if package is None:
                pytest.skip("`docker compose` does not run, and compose-go is not installed")
            plugins = tmp_path_factory.mktemp("docker-config") / "cli-plugins"
            plugins.mkdir()
            (plugins / "docker-compose").symlink_to(Path(package.origin).with_name("docker-compose"))
            patch.setenv("DOCKER_CONFIG", str(plugins.parent))
        yield


@pytest.fixture(scope="session")
def base_image(engine):
    """The real one if the engine has it, or else the stand-in. No registry is counted on."""
    if chosen := os.environ.get("TEST_BASE_IMAGE"):
        return chosen
    if docker("image", "ls", "--quiet", REAL_BASE_IMAGE):
        return REAL_BASE_IMAGE
    # A stand-in that was built earlier needs no mmdebstrap.
    made = run(ROOT / "scripts/stand-in-image", check=bool(shutil.which("mmdebstrap")))
    if made.returncode:
        pytest.skip(
            f"the engine has no base image: run `docker pull {REAL_BASE_IMAGE}`, or with no image registry, "
            "install mmdebstrap to have a stand-in built"
        )
    return made.stdout.strip()


@pytest.fixture(scope="session")
def image(compose_plugin, base_image):
    """Built as a user's is: by `up`, under a name that the engine has never seen."""
    name = unique_name()
    with Project(name, RUMORLAB_BASE_IMAGE=base_image) as project:
        project.compose("up", "--no-start", "--scale", "node=1")
    yield name
    # The tag that stays keeps the layers for the next run.
    docker("tag", name, "rumorlab-test")
    docker("image", "rm", name)
