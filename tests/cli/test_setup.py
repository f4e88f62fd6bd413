"""`scripts/setup` with the real pip, on a made-up project whose one library lies in a local folder."""

import io
import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import tarfile
import venv
from pathlib import Path

import pip
import pytest

ROOT = Path(__file__).parents[2]
HERE = sysconfig.get_platform().replace("-", "_").replace(".", "_")
PYPROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
BACKEND = """
import zipfile

def wheel(folder, name, version, platform="any", metadata=""):
    file, info = f"{name}-{version}-py3-none-{platform}.whl", f"{name}-{version}.dist-info"
    with zipfile.ZipFile(f"{folder}/{file}", "w") as archive:
        head = f"Metadata-Version: 2.1\\nName: {name}\\nVersion: {version}\\n"
        archive.writestr(f"{info}/METADATA", head + metadata)
        archive.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\n")
        archive.writestr(f"{info}/RECORD", "")
    return file

def build_editable(folder, config_settings=None, metadata_directory=None):
    return wheel(folder, "made_up_project", "1", metadata="Requires-Dist: made_up_numbers>=2\\n")
"""


class Project:
    """Allows version 2 or later of its library and pins 3, of which there is always a source archive."""

    def __init__(self, folder):
        self.root, self.wheels, self.path = (folder / name for name in ("a project", "wheels", "path"))
        for made in (self.root / "scripts", self.wheels, self.path):
            made.mkdir(parents=True)
        shutil.copy(ROOT / "scripts/setup", self.root / "scripts")
        (self.root / "pyproject.toml").write_text(PYPROJECT)
        (self.root / "backend.py").write_text(BACKEND)
        (self.root / "constraints.txt").write_text("made_up_numbers==3\n")
        self.built = folder / "built"
        self.publish_source("made_up_numbers-3", f"open({str(self.built)!r}, 'w')")
        # The machine's own Pythons are kept out of sight, and pip is borrowed to save its installation.
        for tool in ("bash", "cat", "cksum", "dirname", "grep", "mktemp", "rm", "sed", "tail"):
            (self.path / tool).symlink_to(shutil.which(tool))
        venv.create(self.root / ".venv", symlinks=True)
        (self.packages / "pip").symlink_to(pip.__path__[0])

    @property
    def packages(self):
        return next(self.root.glob(".venv/lib/python*/site-packages"))

    @property
    def installed(self):
        return [each.stem.partition("-")[2] for each in self.packages.glob("made_up_numbers-*")]

    def publish(self, version, platform=HERE):
        backend = {}
        exec(BACKEND, backend)
        backend["wheel"](self.wheels, "made_up_numbers", version, platform)

    def publish_source(self, release, backend):
        with tarfile.open(self.wheels / f"{release}.tar.gz", "w:gz") as archive:
            for name, text in {"pyproject.toml": PYPROJECT, "backend.py": backend}.items():
                entry = tarfile.TarInfo(f"{release}/{name}")
                entry.size = len(text)
                archive.addfile(entry, io.BytesIO(text.encode()))

    def add_another_python(self):
        """The one in .venv then claims a processor for which there are no wheels."""
        claim = "import sysconfig; sysconfig.get_platform = lambda: 'linux-exotic'"
        (self.packages / "exotic.pth").write_text(claim)
        (self.path / "python3.12").symlink_to(os.path.realpath(sys.executable))

    def setup(self, **variables):
        offline = {"PIP_CONFIG_FILE": os.devnull, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(self.wheels)}
        env = {"PATH": str(self.path), "PIP_NO_CACHE_DIR": "1", **offline, **variables}
        done = subprocess.run([self.root / "scripts/setup"], capture_output=True, text=True, env=env)
        assert not self.built.exists(), "a source build was started"
        assert done.stdout == ""
        return done.returncode, done.stderr


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_the_pinned_version_comes_first_and_is_installed_once(project):
    project.publish("3")
    project.publish("4")
    code, said = project.setup()
    assert (code, project.installed) == (0, ["3"]), said
    assert "Warning" not in said
    assert project.setup() == (0, "")


def test_compose_is_taken_from_its_archive_which_holds_a_finished_program(project):
    packing = "def build_wheel(folder, *_, **__): return wheel(folder, 'compose_go', '2')"
    project.publish_source("compose_go-2", BACKEND + packing)
    (project.root / "backend.py").write_text(BACKEND.replace("made_up_numbers", "compose-go"))
    code, said = project.setup()
    assert code == 0 and (project.packages / "compose_go-2.dist-info").exists(), said


def test_another_version_stands_in_for_a_pin_with_no_wheel(project):
    project.publish("2")
    project.publish("3", "win_arm64")
    code, said = project.setup()
    assert (code, project.installed) == (0, ["2"]), said
    assert "Warning" in said and "made_up_numbers==2" in said.replace("-", "_")


def test_another_python_is_taken_if_it_has_wheels(project):
    project.publish("3")
    project.add_another_python()
    code, said = project.setup()
    assert (code, project.installed) == (0, ["3"]), said
    assert "python3.12" in said


def test_with_no_wheel_for_any_python_it_says_why_and_keeps_the_environment(project):
    project.publish("1")
    project.add_another_python()
    code, said = project.setup()
    assert (code, project.installed) == (1, [])
    assert all(part in said.replace("-", "_") for part in ("made_up_numbers", "linux_exotic", "PYTHON="))
    assert (project.packages / "exotic.pth").exists() and not (project.root / ".venv/installed").exists()


def test_an_index_that_does_not_answer_is_no_reason_to_leave_the_pins(project):
    project.publish("2")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        index = f"http://127.0.0.1:{closed.getsockname()[1]}"
        code, said = project.setup(PIP_NO_INDEX="0", PIP_INDEX_URL=index, PIP_RETRIES="1")
    assert (code, project.installed) == (1, [])
    assert "cannot reach" in said


def test_git_bash_is_sent_to_compose_or_wsl(project):
    code, said = project.setup(OSTYPE="msys")
    assert code == 1 and "WSL" in said
