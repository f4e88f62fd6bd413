"""5,000 rumors, 20 at a time, on 30 nodes. Exits 1 if one is lost, or if a node grows by over 10%."""

import sys
import time

import psutil

from orchestrator.backends.cluster import Hosting, RunningCluster, running_cluster
from orchestrator.experiment import Experiment, Trial, run_experiment
from orchestrator.rumors.request import RumorRequest
from orchestrator.settings import ClusterSettings
from service_kit.process import run_until_stopped

NODES, AT_A_TIME, STAGES, MOST_GROWTH = 30, 20, (1000, 4000), 0.1
MEASURES = ("private MB", "descriptors")


async def footprints(cluster: RunningCluster) -> list[tuple[float, int]]:
    processes = [psutil.Process(node.pid) for node in (await cluster.client.cluster()).nodes]
    return [(process.memory_full_info().uss / 1e6, process.num_fds()) for process in processes]


async def main() -> bool:
    whole, marks, began = 0, [], time.monotonic()
    async with running_cluster(ClusterSettings(NODES), Hosting()) as cluster:
        for runs in STAGES:
            trials: list[Trial] = []
            await run_experiment(cluster.client, Experiment(RumorRequest(), runs, parallel=AT_A_TIME), trials)
            results = [trial.results[0] for trial in trials]
            whole += sum(
                r.informed == NODES and r.guess is not None and not r.reports_missing for r in results
            )
            marks.append(await footprints(cluster))
    print(f"{whole} of {sum(STAGES)} rumors reached all and got a guess, in {time.monotonic() - began:.0f} s")
    met = whole == sum(STAGES)
    for index, name in enumerate(MEASURES):
        pairs = [(early[index], late[index]) for early, late in zip(*marks, strict=True)]
        early, late = max(pairs, key=lambda pair: abs(pair[1] / pair[0] - 1))
        print(f"{name}, at the node that changed most: {early:.3g} to {late:.3g} ({late / early - 1:+.1%})")
        met &= abs(late / early - 1) <= MOST_GROWTH
    return met


if __name__ == "__main__":
    sys.exit(not run_until_stopped(main()))
