"""One sweep on one single-threaded Dask worker, and then on two. Run it from the checkout, on two idle cores.

It is sized to take a minute on one. Exits 1 if two are not 1.6 times as fast, or differ in a digit.
"""

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from rumorlab.lab import Results, Scenario, simulate_attack, sweep
from tests.support.dask_cluster import DaskCluster

SECONDS, LEAST_SPEEDUP = 60, 1.6
OVER = {"nodes": [1000, 2000, 4000], "s": [0, 0.1, 0.25, 0.5, 0.75, 1], "suspects": [10, 100]}


def timed(cluster: DaskCluster, runs: int) -> tuple[float, Results]:
    began, checkpoint = time.monotonic(), cluster.folder / "points.jsonl"
    where = {"scheduler": cluster.address, "checkpoint": checkpoint}
    results = sweep(simulate_attack, Scenario(1000, "10%"), OVER, runs=runs, seed=1, **where)
    return time.monotonic() - began, results


def main(cluster: DaskCluster) -> bool:
    cluster.add_workers(1)
    runs = 50_000
    timed(cluster, 1)  # it may have to compile
    for share in (0.2, 1.05):
        runs = round(runs * share * SECONDS / timed(cluster, runs)[0])
    alone, first = timed(cluster, runs)
    cluster.add_workers(1)  # it starts cold, and that counts
    together, second = timed(cluster, runs)
    print(f"{len(first)} points of {runs:,} trials: {alone:.1f} s on one worker, {together:.1f} s on two")
    print(f"{alone / together:.2f} times as fast (target {LEAST_SPEEDUP}); same results: {first == second}")
    return alone / together >= LEAST_SPEEDUP and first == second


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, DaskCluster(folder) as dask:
        sys.exit(not main(dask))
