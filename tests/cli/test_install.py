"""Installed outside the checkout, the command works, with its page, and so does the example notebook."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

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
    if origin == "wheel":
        run_the_notebook(home / "bin/python", tmp_path / "notebooks", monkeypatch)


def run_the_notebook(python, folder, monkeypatch):
    """In a real kernel of that environment, beside a user's own model.py."""
    kernel = {
        "argv": [str(python), "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "language": "python",
    }
    (folder / "kernels/installed").mkdir(parents=True)
    (folder / "kernels/installed/kernel.json").write_text(json.dumps(kernel | {"display_name": "installed"}))
    (folder / "model.py").write_text("MINE = True")
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(folder))
    notebook = nbformat.read(ROOT / "examples/your-network.ipynb", as_version=4)
    notebook.cells.append(
        nbformat.v4.new_code_cell("import model, rumorlab; print(model.MINE, rumorlab.__file__)")
    )
    NotebookClient(notebook, kernel_name="installed", timeout=800, startup_timeout=300).execute(cwd=folder)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in data for data in shown) == 1
    assert any("<th>precision</th>" in data.get("text/html", "") for data in shown)
    printed = "".join(output.get("text", "") for output in outputs)
    assert "complete: 15 of 15 nodes" in printed and "Warning" not in printed
    assert outputs[-1].text.startswith(f"True {python.parents[1]}")
