"""The real command, in an interpreter from which what Windows lacks has been removed."""

import json
import signal
import subprocess
import sys

import pytest

from tests.support.up import Up
from tests.support.waiting import wait_for

# The standard library picks its Unix side by sys.platform, so those parts are imported before the removal.
AS_ON_WINDOWS = """
import asyncio, multiprocessing.connection, os, signal, subprocess, sys

for name in "fcntl grp pty pwd resource termios tty uvloop".split():
    sys.modules[name] = None
for owner, names in [
    (os, "fork forkpty register_at_fork nice getpriority setpriority PRIO_PROCESS killpg setsid getpgid"),
    (os, "getuid geteuid getgid chown WNOHANG sched_getaffinity getloadavg mkfifo"),
    (signal, "SIGHUP SIGPIPE SIGKILL SIGQUIT SIGCHLD SIGALRM SIGUSR1 SIGSTOP alarm pthread_sigmask"),
]:
    for name in names.split():
        vars(owner).pop(name, None)
os.process_cpu_count = os.cpu_count  # as Python 3.13 defines it where there is no sched_getaffinity
for name in ("add_signal_handler", "remove_signal_handler"):
    setattr(asyncio.SelectorEventLoop, name, getattr(asyncio.AbstractEventLoop, name))
"""
COMMAND = [sys.executable, "-c", AS_ON_WINDOWS + "from rumorlab.cli import main; main()"]


@pytest.fixture
def windows(tmp_path):
    def run(*arguments, codes=(0,)):
        done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=tmp_path)
        assert done.returncode in codes and "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("windows"), "-n", 4, "--curious", 1) as cluster:
        yield cluster


def test_the_library_and_every_model_command_can_be_imported():
    modules = "rumorlab.lab, adversary.comparison, rumorlab.figures.paper"
    script = AS_ON_WINDOWS + f"import {modules}; print(rumorlab.Peer.__name__)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "Peer\n"


def test_the_model_commands_work(windows):
    assert "0.11" in windows("bounds", "-n", 200, "--curious", 20, "-s", 0.1).stdout
    assert json.loads(windows("simulate", "attack", "-n", 20, "--runs", 10, "--json").stdout)["nodes"] == 20


def test_the_client_commands_work(windows, up, tmp_path):
    (result,) = json.loads(windows("rumor", "--url", up.url, "-s", 1, "--json").stdout)["rumors"]
    assert result["informed"] == 4
    windows("export", "results", "--url", up.url, "-o", "results.csv")
    assert result["id"] in (tmp_path / "results.csv").read_text()
    assert result["id"] in windows("export", "results", "--url", up.url).stdout
    for origin in (("--url", up.url), ("--data-dir", up.data_dir)):
        assert json.loads(windows("attack", *origin, "--json").stdout)
    # So few runs can give any verdict.
    report = windows("validate", "--url", up.url, "-s", 1, "--runs", 2, "--json", codes=(0, 1, 3))
    assert json.loads(report.stdout)["nodes"] == 4


def test_ctrl_c_ends_a_client_command_quietly(up):
    command = [*COMMAND, "rumor", "--url", up.url, "-s", "0", "--rate", "0.01"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as client:
        wait_for(lambda: client.poll() or any(each["status"] == "spreading" for each in up.get("/rumors")))
        client.send_signal(signal.SIGINT)
        assert "Traceback" not in client.communicate()[1]
    assert client.returncode == 130


@pytest.mark.parametrize(
    "command",
    [
        "run",
        "up",
        "validate",
        "doctor",
        "orchestrator",
        "collector",
        "node --peers=peers.txt",
        "testbed --client=core",
    ],
)
def test_the_rest_says_to_use_compose_or_wsl_and_leaves_nothing_behind(windows, tmp_path, command):
    error = windows(*command.split(), codes=(2,)).stderr
    assert "docker compose up" in error and "WSL" in error
    assert list(tmp_path.iterdir()) == []
