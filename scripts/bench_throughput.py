"""Messages a second that 200 nodes carry, against 200 bare aiohttp processes. Exits 1 below 80%.

On both sides every process wakes at Poisson times and POSTs to a random one. The load rises until timer lag
and latency add up to HOP_SECONDS. The nodes also keep journals, report and send heartbeats, and both services
run. The two sides take turns, so neither shares the machine with the other.
"""

import asyncio
import gc
import json
import multiprocessing
import random
import socket
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import closing
from statistics import fmean

from aiohttp import ClientSession, ClientTimeout, TCPConnector, web

from orchestrator.backends.cluster import Hosting, running_cluster
from orchestrator.rumors.request import RumorRequest
from orchestrator.rumors.store import RumorStore
from orchestrator.settings import ClusterSettings
from service_kit.process import run_until_stopped
from service_kit.sockets import http_url, listen

NODES = 200
HOP_SECONDS = 0.01
LEAD_SECONDS, WINDOW_SECONDS = 1.0, 4.0
BODY = b"x" * 110  # as long as a rumor with no payload
TARGET = 0.8

# Takes the load to offer. Gives the seconds that each message in the window took.
Trial = Callable[[float], Awaitable[list[float]]]


async def capacity(name: str, trial: Trial) -> float:
    """The most messages a second that arrived in any trial whose hops were quick enough."""
    await trial(300)  # warms every process
    best, easy, hard = 0.0, 0.0, None
    load = 300.0
    while hard is None or hard > max(20, 1.1 * easy):
        hops = await trial(load)
        carried, hop = len(hops) / WINDOW_SECONDS, fmean(hops or [1e9])
        print(
            f"{name}: offered {load:.0f}, carried {carried:.0f} a second, {hop * 1e3:.1f} ms a hop",
            flush=True,
        )
        if hop <= HOP_SECONDS:
            best, easy = max(best, carried), load
        else:
            hard = load
        load = 1.5 * load if hard is None else (easy + hard) / 2
    return best


async def bare_peer(listener: socket.socket, others: list[str]) -> None:
    hops: list[float] = []

    async def take(request: web.Request) -> web.Response:
        await request.read()
        if due := request.headers.get("Due"):
            hops.append(time.time() - float(due))
        return web.Response(status=204)

    async def post(due: float, counted: bool) -> None:
        headers = {"Due": repr(due)} if counted else {}
        async with session.post(random.choice(others), data=BODY, headers=headers) as response:
            response.raise_for_status()

    async def send(request: web.Request) -> web.Response:
        rate, due = await request.json()
        window = due + LEAD_SECONDS
        async with asyncio.TaskGroup() as group:
            while (due := due + random.expovariate(rate)) < window + WINDOW_SECONDS:
                await asyncio.sleep(due - time.time())
                group.create_task(post(due, due >= window))
        # An early answer would be work that the nodes' side does not have.
        await asyncio.sleep(window + WINDOW_SECONDS + 0.5 - time.time())
        return web.Response(status=204)

    async def report(_request: web.Request) -> web.Response:
        answer = web.json_response(hops)
        hops.clear()
        return answer

    app = web.Application()
    app.add_routes([web.post("/", take), web.post("/send", send), web.get("/hops", report)])
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    async with ClientSession(connector=TCPConnector(limit=0, keepalive_timeout=60)) as session:
        await web.SockSite(runner, listener).start()
        await asyncio.Future()


def bare_capacity() -> float:
    listeners = [listen("127.0.0.1", 0, "") for _ in range(NODES)]
    urls = [http_url(*listener.getsockname()) for listener in listeners]
    gc.freeze()  # as the nodes do before they fork
    peers = [
        multiprocessing.get_context("fork").Process(
            target=lambda *given: run_until_stopped(bare_peer(*given)),
            args=(listener, [url for url in urls if url != own]),
            daemon=True,
        )
        for listener, own in zip(listeners, urls, strict=True)
    ]
    for peer in peers:
        peer.start()

    async def measure() -> float:
        async with ClientSession(connector=TCPConnector(limit=0), timeout=ClientTimeout(120)) as session:

            async def ask(method: str, url: str, body: object = None) -> bytes:
                async with session.request(method, url, json=body, raise_for_status=True) as response:
                    return await response.read()

            async def trial(load: float) -> list[float]:
                order = (load / NODES, time.time() + 0.5)
                await asyncio.gather(*(ask("POST", url + "/send", order) for url in urls))
                reports = await asyncio.gather(*(ask("GET", url + "/hops") for url in urls))
                return [hop for report in reports for hop in json.loads(report)]

            return await capacity("bare", trial)

    try:
        return asyncio.run(measure())
    finally:
        for peer in peers:
            peer.kill()
            peer.join()


async def node_capacity() -> float:
    async with running_cluster(ClusterSettings(NODES), Hosting()) as cluster, ClientSession() as session:

        async def trial(load: float) -> list[float]:
            """At s=1 with no global stop, all nodes send from the moment that the last is informed."""
            rumor = await cluster.client.start(
                RumorRequest(s=1, rate=load / NODES, stop="budget", budget=10_000)
            )
            while (await cluster.client.result(rumor)).informed < NODES:
                await asyncio.sleep(0.5)
            window = time.time() + LEAD_SECONDS
            await asyncio.sleep(LEAD_SECONDS + WINDOW_SECONDS + 0.5)
            await session.delete(f"{cluster.url}/rumors/{rumor}", raise_for_status=True)
            with closing(RumorStore(cluster.data_dir)) as store:
                return store.trace(rumor).hops_sent_between(window, window + WINDOW_SECONDS)

        return await capacity("nodes", trial)


if __name__ == "__main__":
    bare, nodes = bare_capacity(), run_until_stopped(node_capacity())
    if not (bare and nodes):
        sys.exit(f"One side never kept a hop under {HOP_SECONDS * 1e3:g} ms; is the machine busy?")
    verdict = "ok" if nodes / bare >= TARGET else "MISSED"
    print(f"nodes {nodes:.0f} / bare {bare:.0f}: {nodes / bare:.2f}, target at least {TARGET}: {verdict}")
    sys.exit(verdict != "ok")
