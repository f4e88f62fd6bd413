"""One rumor over many local nodes (1,000, or the number given), and what each costs. Exits 1 at a warning."""

import asyncio
import json
import sys
import time
from statistics import fmean

import psutil

from orchestrator.backends.cluster import Hosting, running_cluster
from orchestrator.rumors.request import RumorRequest
from orchestrator.settings import ClusterSettings
from service_kit.process import run_until_stopped

IDLE_SECONDS = 20


def cpu_seconds(*groups: list[psutil.Process]) -> list[float]:
    return [sum(sum(process.cpu_times()[:2]) for process in group) for group in groups]


async def main(count: int) -> bool:
    began = time.monotonic()
    async with running_cluster(ClusterSettings(count), Hosting()) as cluster:
        print(f"{count} nodes ready in {time.monotonic() - began:.1f} s", flush=True)
        nodes = [psutil.Process(node.pid) for node in (await cluster.client.cluster()).nodes]
        orchestrator = [psutil.Process(json.loads(await cluster.client.get("/healthz"))["pid"])]
        start = cpu_seconds(nodes, orchestrator)
        await asyncio.sleep(IDLE_SECONDS)
        idle = [
            (now - then) / IDLE_SECONDS
            for then, now in zip(start, cpu_seconds(nodes, orchestrator), strict=True)
        ]
        start, began = cpu_seconds(nodes, orchestrator), time.monotonic()
        result = await cluster.client.spread(RumorRequest())
        seconds = time.monotonic() - began
        busy = [
            now - then - base * seconds
            for then, now, base in zip(start, cpu_seconds(nodes, orchestrator), idle, strict=True)
        ]
        print(
            f"{result.status}: {result.informed} informed by {result.messages} messages "
            f"in {result.seconds:.1f} s, at s={result.s} and rate {result.rate}; "
            f"{result.timer_lag + result.delivery_latency:.3f} periods a hop; warnings: {result.warnings}"
        )
        memory = fmean(node.memory_full_info().uss for node in nodes) / 1e6
        print(f"Node: {memory:.1f} MB private, at most {max(node.num_fds() for node in nodes)} descriptors")
        print(f"Orchestrator: {orchestrator[0].memory_full_info().uss / 1e6:.0f} MB private")
        for name, idle_share, used in zip(("Nodes", "Orchestrator"), idle, busy, strict=True):
            print(
                f"{name}: {idle_share / count:.4%} of a core for each idle node, "
                f"{used / result.total_messages * 1e3:.2f} ms of CPU for each message"
            )
    return result.informed == count and not result.warnings


if __name__ == "__main__":
    sys.exit(not run_until_stopped(main(int(sys.argv[1]) if sys.argv[1:] else 1000)))
