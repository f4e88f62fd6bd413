"""The container tests on a machine that has an engine, and nothing else that CI installs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

# An engine with no image, which can pull none.
DOCKER = """#!/bin/sh
case "$1 $2" in "info " | "compose version" | "image ls") ;; *) exit 1 ;; esac
"""


@pytest.mark.parametrize(("options", "code", "outcome"), [([], 0, "skipped"), (["--no-skips"], 1, "errors")])
def test_with_no_base_image_they_say_what_to_install(tmp_path, options, code, outcome):
    (tmp_path / "docker").write_text(DOCKER)
    (tmp_path / "docker").chmod(0o755)
    for tool in filter(None, map(shutil.which, ("bash", "cat", "cut", "dirname", "sha256sum"))):
        (tmp_path / Path(tool).name).symlink_to(tool)
    files = [f"tests/docker/test_{name}.py" for name in ("entry_point", "swarm")]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, *options],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "PATH": str(tmp_path), "TEST_BASE_IMAGE": ""},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout.splitlines()[-1].split()[1]) == (code, outcome), done.stdout
    assert "docker pull python:3.12-slim" in done.stdout and "install mmdebstrap" in done.stdout
