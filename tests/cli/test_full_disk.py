"""On a full disk a command says so in one line, exits 1, and leaves whole rows."""

import resource
import subprocess

import pytest

from tests.support.up import RUMORLAB, Up

SWEEP = "simulate spread -n 10 --runs 2 --seed 1 -s 0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1"
EARLIER = b"earlier,row\r\n"


def run(folder, room, *arguments):
    """No file may grow past `room` bytes, as on a full disk. Standard output is added to the file `out`."""
    (folder / "out").write_bytes(EARLIER)
    with (folder / "out").open("ab") as out:
        return subprocess.run(
            [RUMORLAB, *map(str, arguments)],
            cwd=folder,
            stdout=out,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        )


def assert_failed(done, target):
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    assert done.stderr.splitlines()[-1] == f"Error: cannot write to {target}: File too large"


@pytest.fixture
def whole_table(rumorlab, tmp_path, monkeypatch):
    """It also compiles the simulator. After it no checkpoint is kept, as that would fill the disk first."""
    rumorlab(f"{SWEEP} --csv whole.csv")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "whole.csv"))
    return (tmp_path / "whole.csv").read_bytes().splitlines(keepends=True)


def test_a_sweep_keeps_the_rows_that_fit(tmp_path, whole_table):
    fit = b"".join(whole_table[:4])
    assert_failed(run(tmp_path, len(fit) + 20, *SWEEP.split(), "--csv", "table.csv"), "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == fit
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "table.csv", "whole.csv"]


def test_a_table_that_does_not_fit_standard_output_is_taken_back(tmp_path, whole_table):
    assert_failed(run(tmp_path, len(whole_table[0]) + 50, *SWEEP.split(), "--csv", "-"), "standard output")
    assert (tmp_path / "out").read_bytes() == EARLIER


def test_a_checkpoint_that_does_not_fit_is_no_bad_usage(tmp_path, whole_table):
    assert_failed(run(tmp_path, 300, *SWEEP.split(), "--checkpoint", "points.jsonl"), "points.jsonl")


@pytest.mark.parametrize("line", ["bounds", "protocols --json"])
def test_an_answer_that_does_not_fit_standard_output(tmp_path, line):
    assert_failed(run(tmp_path, 100, *line.split()), "standard output")


def test_an_export_is_whole_or_absent(tmp_path):
    with Up(tmp_path, "-n", 2) as up:
        up.spread(s=1, rate=1000, stop="budget", budget=200)
        for target, options in (("standard output", []), ("traces.csv", ["-o", "traces.csv"])):
            assert_failed(run(tmp_path, 1000, "export", "traces", "--url", up.url, *options), target)
            assert (tmp_path / "out").read_bytes() == EARLIER and not list(tmp_path.glob("*traces*"))
