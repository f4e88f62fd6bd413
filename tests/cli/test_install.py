"""Installed outside the checkout, the command works, with its page and its compiled kernels."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def repository(tmp_path):
    """A repository of its own with today's files, committed or not."""
    copy = tmp_path / "repository"
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "All files"]):
        run("git", *command, cwd=copy)
    return copy


def test_a_checkout_with_windows_line_ends_changes_no_file(tmp_path, repository):
    clone = tmp_path / "clone"
    run("git", "clone", "--config", "core.autocrlf=true", repository, clone)
    names = run("git", "ls-files", cwd=clone).splitlines()
    assert "scripts/setup" in names
    assert [name for name in names if (clone / name).read_bytes() != (ROOT / name).read_bytes()] == []


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_run_works_from_another_folder(tmp_path, repository, origin, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    wanted = f"git+{repository.as_uri()}"
    if origin == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, repository)
        (wanted,) = tmp_path.glob("*.whl")
    home = tmp_path / "environment"
    venv.create(home)
    run(sys.executable, "-m", "pip", "--python", home / "bin/python", "install", "--no-deps", wanted)
    # The libraries are borrowed, to save their download. The hook of the editable install is not.
    (packages,) = home.glob("lib/python*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    source = {
        path.relative_to(repository)
        for top in ("rumorlab", "orchestrator", "adversary", "gossip_model", "node", "service_kit")
        for path in (repository / top).rglob("*.*")
    }
    assert [path for path in source if not (packages / path).exists()] == []
    shutil.rmtree(repository)

    # A user's own files may have the names of our packages.
    for name in ("model.py", "gossip_model.py"):
        (tmp_path / name).write_text("raise ImportError")
    assert run(home / "bin/python", "-P", "-c", "import node; print(node.__file__)", cwd=tmp_path).startswith(
        str(home)
    )
    summary = json.loads(run(home / "bin/rumorlab", "run", "--nodes", 6, "--json", cwd=tmp_path))
    assert summary["rumors"][0]["informed"] == 6
