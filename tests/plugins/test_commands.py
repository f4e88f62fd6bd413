"""Plug-ins on the command line, with no cluster."""

import csv
import io
import json
import os
from pathlib import Path

import pytest
from typer.testing import CliRunner

from rumorlab.cli import app
from service_kit.errors import SettingError
from tests.model.agreement import share_near
from tests.support.up import rumorlab

ROOT = Path(__file__).parents[2]
COBRA, SAMPLES = ROOT / "examples/cobra.py", Path(__file__).with_name("samples.py")


def output(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def document(*arguments):
    return json.loads(output(*arguments, "--seed=1", "--json"))


def test_cobra_is_short():
    assert len(COBRA.read_text().splitlines()) <= 30


def test_a_parameter_is_swept_for_the_protocols_that_have_it():
    """With no branching, the first message is heard with chance f/(n-1), and later ones say nothing."""
    options = ("-n", 20, "--curious", 5, "--attack=map", "--runs=20000", "--set", "branch=0,1")
    walk, branching, muting = document("simulate", "attack", f"--protocol={COBRA},muting", *options)[
        "results"
    ]
    assert [row["parameters"] for row in (walk, branching, muting)] == [
        {"branch": 0},
        {"branch": 1},
        {"s": 0.1},
    ]
    assert (walk["protocol"], walk["s"], muting["protocol_digest"]) == ("cobra", None, None)
    assert len(walk["protocol_digest"]) == 16
    # x = 5/19 + (14/19)·y at the source, and y = x/19 + (13/19)·y elsewhere.
    assert walk["precision"] == share_near(5 / 19 / (1 - 14 / 19 / 6), 20_000)
    assert branching["low"] > walk["high"]


def test_text_and_csv_name_each_parameter():
    arguments = ("simulate", "spread", "-n", 9, "--runs=5", f"--protocol={COBRA}:0.25,{COBRA}:Cobra:1,pull")
    assert "branch" in output(*arguments).splitlines()[2]
    rows = list(csv.DictReader(io.StringIO(output(*arguments, "--csv=-"))))
    assert [row["parameters.branch"] for row in rows] == ["0.25", "1.0", ""]


def test_cobra_is_audited_and_compared(tmp_path):
    common = ("-n", 20, "--curious", 5, "--runs=4000", f"--protocol={COBRA}")
    audited = document("audit", *common, "--set=branch=0")
    assert 0.15 < audited["delta_lower"] < 0.3 and audited["delta_bound"] is None
    options = ("--spread-runs=20", f"--out={tmp_path / 'plot.svg'}", f"--attack={SAMPLES}:First")
    cobra, pull = document("compare", *common, "--protocol=pull:1", *options)["results"]
    assert (cobra["attack"], cobra["all_informed"]) == ("first", 1) and cobra["messages"] < pull["messages"]
    assert "branch=0.5" in (tmp_path / "plot.svg").read_text()


def test_a_protocol_in_seconds_says_so():
    row = document(
        "simulate", "spread", f"--protocol={SAMPLES}:Flood", "-n", 5, "--latency=fixed:0.5", "--runs=2"
    )
    assert (row["time"]["mean"], row["time_unit"], row["latency"]) == (0.5, "seconds", "fixed:0.5")


@pytest.mark.parametrize(
    ("options", "setting", "cause"),
    [
        (["--set=branch=2"], "parameters", "branch of cobra: expected a number from 0 to 1, got 2"),
        (["--set=brunch=1"], "parameters", "cobra has no parameter 'brunch'; it has branch"),
        (["--set=branch"], "parameters", "expected NAME=VALUE"),
        (["--set=branch=0", "--set=branch=1"], "parameters", "given twice"),
        (["-s", "0.5"], "s", "applies only to"),
        (["--stop=budget"], "budget", "cobra has no formula"),
        ([f"--protocol={SAMPLES}:Flood"], "protocol", "different units"),
    ],
)
def test_bad_options_are_named(options, setting, cause):
    with pytest.raises(SettingError, match=cause) as refusal:
        output("simulate", "spread", f"--protocol={COBRA}", *options)
    assert refusal.value.setting == setting


def test_installed_plugins_are_listed_and_only_run_when_they_are_named(tmp_path):
    info = tmp_path / "mine-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[rumorlab.protocols]\nown-flood = my_samples:Flood\nbroken = my_broken:Nothing\n"
        "[rumorlab.attacks]\nfirst = my_samples:First\n"
    )
    (tmp_path / "my_samples.py").write_text(SAMPLES.read_text())
    (tmp_path / "my_broken.py").write_text("import sys; print('it ran', file=sys.stderr)")
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}

    listed = rumorlab("protocols", "--json", f"--protocol={COBRA}", env=env)
    offer = json.loads(listed.stdout)
    names = ["muting", "dandelion", "delayed-start", "pull", "push-pull", "flood", "bitcoin", "diffusion"]
    names += ["geth", "gossipsub", "bip156", "dandelion-line", "monero", "own-flood", "cobra"]
    assert [each["name"] for each in offer["protocols"]] == names and "broken" in listed.stderr
    (branch,) = offer["protocols"][-1]["parameters"]
    assert branch.items() >= {"name": "branch", "type": "float", "default": 0.5, "low": 0, "high": 1}.items()
    assert offer["attacks"][-1].items() >= {"name": "first", "plugin": True}.items()

    done = rumorlab(
        "run",
        "-n",
        5,
        "--curious=1",
        "--load=300",
        "--protocol=own-flood",
        "--attack=first",
        "--json",
        env=env,
    )
    (result,) = json.loads(done.stdout)["rumors"]
    assert (result["protocol"], result["attack"], result["informed"], result["rate"]) == (
        "own-flood",
        "first",
        5,
        1,
    )
    assert "it ran" not in done.stderr
