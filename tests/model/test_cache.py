"""Compiled kernels are kept outside the package, and are not needed to be kept at all."""

import os
import subprocess
import sys
from pathlib import Path

import gossip_model

SCRIPT = """
from gossip_model.simulator.kernels.counts import spread_in_rounds
from rumorlab.lab import Scenario, simulate_spread
assert simulate_spread(Scenario(20, sync=True), 5, seed=1).all_informed == 1
print(len(spread_in_rounds.stats.cache_hits))
"""


def cache_hits(home):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env["XDG_CACHE_HOME"] = str(home)
    return int(subprocess.check_output([sys.executable, "-c", SCRIPT], env=env))


def test_a_second_process_reuses_the_cache(tmp_path):
    assert (cache_hits(tmp_path), cache_hits(tmp_path)) == (0, 1)
    assert list(tmp_path.rglob("*.nbi"))
    assert not list(Path(gossip_model.__file__).parent.rglob("*.nbi"))


def test_it_runs_with_nowhere_to_write(tmp_path):
    (tmp_path / "file").touch()
    assert cache_hits(tmp_path / "file") == 0
