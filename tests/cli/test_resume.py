"""Ctrl-C or a crash loses no finished point, and --resume goes on from there."""

import csv
import signal
import subprocess

import pytest

from tests.support.up import RUMORLAB
from tests.support.waiting import wait_for

# It notes each point that it is used for, and stays in the third for as long as the file `hold` is there.
ATTACK = """
import os, time

def first_heard(rumors, knowledge):
    with open("measured", "a") as log:
        print(knowledge.s, file=log)
    for _ in range(2000):
        if knowledge.s == 0.5 and os.path.exists("hold"):
            time.sleep(0.01)
    return rumors[0][0].sender if rumors[0] else None
"""
LINE = "simulate attack --graph regular:3 -n 12 --source 3 -s 0,0.2,0.5,1 --attack attack.py"
LINE += " --runs 40 --csv out.csv"


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_sweep_is_on_disk_and_resumes_to_the_same_file(rumorlab, tmp_path, stop, code):
    """No seed is given, and the seed draws the graph too."""
    log, table = tmp_path / "measured", tmp_path / "out.csv"
    (tmp_path / "attack.py").write_text(ATTACK)
    (tmp_path / "hold").touch()
    command = [RUMORLAB, *LINE.split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=_heed_ctrl_c) as process:
        try:
            wait_for(lambda: log.exists() and "0.5" in log.read_text(), 600)
        finally:
            process.send_signal(stop)
        errors = process.communicate()[1]
    assert process.returncode == code and "Traceback" not in errors
    assert stop == signal.SIGKILL or "2 of 4 points are finished" in errors
    finished = list(csv.DictReader(table.read_text().splitlines()))
    assert [row["s"] for row in finished] == ["0.0", "0.2"]

    for file in (log, tmp_path / "hold"):
        file.unlink()
    rumorlab(f"{LINE} --resume")
    assert set(log.read_text().split()) == {"0.5", "1.0"}
    resumed = table.read_bytes()
    rumorlab(f"{LINE} --seed {finished[0]['seed']}")
    assert table.read_bytes() == resumed and len(set(log.read_text().split())) == 4


def _heed_ctrl_c():
    """A shell's background job inherits SIGINT as ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
