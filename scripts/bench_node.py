"""What a node costs: start-up, idle memory and CPU for a message. Exits 1 if a target is missed.

Each ratio is measured in this one run, with the same number of processes on both sides.
"""

import asyncio
import multiprocessing
import random
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable

import psutil
from aiohttp import ClientSession, web

from orchestrator.backends.cluster import Hosting, RunningCluster, running_cluster
from orchestrator.rumors.request import RumorRequest
from orchestrator.settings import ClusterSettings
from service_kit.keys import key_file
from service_kit.process import run_until_stopped
from service_kit.sockets import http_url, listen

NODES = 200
SENDERS, SENDS, RATE, ROUNDS = 10, 200, 50.0, 5
BODY = b"x" * 110  # as long as a rumor with no payload


def private_megabytes(pids: Iterable[int]) -> float:
    return max(psutil.Process(pid).memory_full_info().uss for pid in pids) / 1e6


def cpu_seconds(pids: Iterable[int]) -> float:
    return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids)


async def node_pids(cluster: RunningCluster) -> list[int]:
    return [node.pid for node in (await cluster.client.cluster()).nodes if node.pid]


async def start_forked() -> tuple[float, float]:
    """The time includes the start of the collector and the orchestrator."""
    began = time.monotonic()
    async with running_cluster(ClusterSettings(NODES), Hosting()) as cluster:
        seconds = time.monotonic() - began
        await cluster.client.spread(RumorRequest(s=1))
        return seconds, private_megabytes(await node_pids(cluster))


async def start_cold() -> tuple[float, float]:
    """All at once, into services that are already up."""
    async with running_cluster(ClusterSettings(2, "0"), Hosting()) as cluster:
        options = [
            f"--orchestrator={cluster.control_url}",
            f"--node-key-file={key_file(cluster.data_dir, 'node')}",
        ]
        began = time.monotonic()
        nodes = [subprocess.Popen([sys.executable, "-m", "node", *options]) for _ in range(NODES)]
        try:
            while (await cluster.client.cluster()).alive < NODES + 2:
                await asyncio.sleep(0.1)
            seconds = time.monotonic() - began
            await cluster.client.spread(RumorRequest(s=1))
            return seconds, private_megabytes(node.pid for node in nodes)
        finally:
            for node in nodes:
                node.terminate()
            for node in nodes:
                await asyncio.to_thread(node.wait)


async def bare_peer(listener: socket.socket, others: list[str]) -> None:
    """Answers POSTs with 204, and on request sends some to random peers, at the pace of a node."""

    async def take(request: web.Request) -> web.Response:
        await request.read()
        return web.Response(status=204)

    async def post(url: str) -> None:
        async with session.post(url, data=BODY) as response:
            response.raise_for_status()

    async def send(_request: web.Request) -> web.Response:
        async with asyncio.TaskGroup() as group:
            for _ in range(SENDS):
                await asyncio.sleep(random.expovariate(RATE))
                group.create_task(post(random.choice(others)))
        return web.Response(status=204)

    app = web.Application()
    app.add_routes([web.post("/", take), web.post("/send", send)])
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    async with ClientSession() as session:
        await web.SockSite(runner, listener).start()
        await asyncio.Future()


def run_bare_peer(listener: socket.socket, others: list[str]) -> None:
    run_until_stopped(bare_peer(listener, others))


async def message_costs() -> list[tuple[float, float]]:
    """For each round, the CPU seconds of a gossip message and of a bare POST, sender and receiver together.

    Self-sends, the journal, reports and heartbeats are all charged to the messages that cross a socket.
    """
    listeners = [listen("127.0.0.1", 0, "") for _ in range(SENDERS)]
    urls = [http_url(*listener.getsockname()) for listener in listeners]
    peers = [
        multiprocessing.get_context("spawn").Process(
            target=run_bare_peer, args=(listener, [url for url in urls if url != own]), daemon=True
        )
        for listener, own in zip(listeners, urls, strict=True)
    ]
    for peer in peers:
        peer.start()
    bare_pids, costs = [peer.pid for peer in peers if peer.pid], []
    async with running_cluster(ClusterSettings(SENDERS), Hosting()) as cluster, ClientSession() as session:
        pids = await node_pids(cluster)
        for _ in range(1 + ROUNDS):
            before = cpu_seconds(pids)
            result = await cluster.client.spread(RumorRequest(s=1, rate=RATE, stop="budget", budget=SENDS))
            gossip = (cpu_seconds(pids) - before) / (result.total_messages * (1 - 1 / SENDERS))
            before = cpu_seconds(bare_pids)
            await asyncio.gather(*(session.post(url + "/send") for url in urls))
            costs.append((gossip, (cpu_seconds(bare_pids) - before) / (SENDERS * SENDS)))
    return costs[1:]  # the first round opens the connections


def report(line: str, value: float, most: float) -> bool:
    print(f"{line}: {value:.3g}, target at most {most:g}: {'ok' if value <= most else 'MISSED'}", flush=True)
    return value <= most


async def main() -> bool:
    costs = await message_costs()
    gossip, bare = (statistics.median(column) * 1e6 for column in zip(*costs, strict=True))
    ratio = statistics.median(gossip / bare for gossip, bare in costs)
    met = [report(f"CPU, gossip message {gossip:.0f} µs / bare POST {bare:.0f} µs", ratio, 1.5)]
    (forked, forked_memory), (cold, cold_memory) = await start_forked(), await start_cold()
    met += [
        report(f"{NODES} nodes ready, forked {forked:.1f} s / cold {cold:.1f} s", forked / cold, 0.25),
        report("Private MB of the largest forked node, idle after a rumor", forked_memory, 35),
        report("Private MB of the largest cold-started node, idle after a rumor", cold_memory, 35),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not run_until_stopped(main()))
