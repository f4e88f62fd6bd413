"""What a user waits for: the compiler, many graphs, and the search for the worst-placed source."""

import json
import os
import re
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from typer.testing import CliRunner

from rumorlab.cli import app
from rumorlab.cli.modelling import session
from rumorlab.lab import Scenario, SettingError, worst_source

# A compilation that never ends, and that drops Ctrl-C as LLVM's callbacks do. Only leaving it behind helps.
ENDLESS_COMPILE = """
import signal, sys, threading
from numba.core import event

class Holds(event.Listener):
    def on_start(self, _event):
        while True:
            try:
                print("compiling", flush=True)
                threading.Event().wait()
            except KeyboardInterrupt:
                pass

    def on_end(self, _event):
        pass

event.register("numba:compile", Holds())
signal.signal(signal.SIGINT, signal.default_int_handler)
"""
COMMAND = "sys.argv[1:] = ['simulate', 'spread', '-n9', *{}]; from rumorlab.cli import main; main()"


def invoke(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("program", "code"),
    [
        (COMMAND.format(["--runs=2"]), 130),
        (COMMAND.format(["--graph=ring"]), 130),
        ("from rumorlab.lab import *; simulate_spread(Scenario(9, graph='ring'))", -signal.SIGINT),
    ],
    ids=["in the main thread", "in a batch's thread", "in a script"],
)
def test_ctrl_c_does_not_wait_for_the_compiler(tmp_path, program, code):
    command, env = [sys.executable, "-c", ENDLESS_COMPILE + program], {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(command, env=os.environ | env, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "compiling\n"
            process.send_signal(signal.SIGINT)
            assert process.wait() == code
        finally:
            process.kill()


def test_progress_counts_the_graphs(monkeypatch):
    monkeypatch.setattr(session, "_LINE_SECONDS", -1)
    shown = invoke("spread", "-n", 10, "--graph=regular:3", "--graphs=50", "--runs=50", "--seed=1").stderr
    assert list(map(int, re.findall(r"graph (\d+) of 50: spreading", shown))) == list(range(1, 51))


@pytest.mark.parametrize("runs", [1, 40, 400])
def test_the_search_for_the_worst_source_is_in_proportion_to_the_runs(runs):
    trials = []
    worst_source(Scenario(300, 10, 1, graph="regular:8"), runs, attack=lambda *_: trials.append(1), seed=1)
    assert runs <= len(trials) <= 3 * runs


def test_the_search_for_the_worst_source_is_optional():
    line = ("attack", "-n", 10, "--attack=map", "--runs=50", "--seed=1", "--json")
    usual, without = (
        json.loads(invoke(*line, "--graph=ring", *more).stdout) for more in ([], ["--no-worst-source"])
    )
    assert usual.pop("worst_source") and usual == without
    with pytest.raises(SettingError, match="worst_source: needs a --graph"):
        invoke(*line, "--worst-source")


def test_no_numba_is_allowed_that_is_later_than_the_one_tested():
    root = Path(__file__).parents[2]
    needs = map(Requirement, tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"])
    allowed = next(each.specifier for each in needs if each.name == "numba")
    tested = Version(re.search(r"^numba==(.+)", (root / "constraints.txt").read_text(), re.MULTILINE)[1])
    assert tested in allowed and f"{tested.major}.{tested.minor + 1}" not in allowed
