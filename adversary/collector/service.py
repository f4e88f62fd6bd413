"""The collector's two HTTP ports: one for people, and one for curious nodes and the orchestrator."""

import asyncio
import socket
from collections.abc import Sequence
from pathlib import Path

import structlog
from aiohttp import web

from adversary.collector.case import warm_up
from adversary.collector.casebook import Casebook
from adversary.collector.metrics import METRICS_PATH, casebook_metrics, metrics_response
from adversary.collector.schema import Brief, Ending
from adversary.collector.store import Store
from node.hosting.guard import LOOPBACK, NO_ADVICE, Network, operator_guard, require_key
from node.hosting.http import model_response, new_app, read_model, serving
from node.hosting.keys import derive
from node.hosting.process import Tasks
from node.lab.report import REPORTS_PATH, Report

RUMOR_PATH = "/rumors/{id:[0-9a-f]{32}}"
MAX_BODY_BYTES = 16 * 1024 * 1024


def report_key(collector_key: str) -> str:
    """What curious nodes get. It can hand in reports and do nothing else."""
    return derive(collector_key, "report")


def public_app(
    casebook: Casebook, key: str, trusted: Sequence[Network], advice: str = NO_ADVICE
) -> web.Application:
    async def findings(request: web.Request) -> web.Response:
        return model_response(casebook.findings(request.match_info["id"]))

    async def metrics(_request: web.Request) -> web.Response:
        return metrics_response(registry)

    registry = casebook_metrics(casebook)
    app = new_app(1024, operator_guard(key, "collector key", [*LOOPBACK, *trusted], advice=advice))
    app.router.add_get(RUMOR_PATH, findings)
    app.router.add_get(METRICS_PATH, metrics)
    return app


def cluster_app(casebook: Casebook, key: str) -> web.Application:
    reporters_key = report_key(key)

    async def report(request: web.Request) -> web.Response:
        require_key(request, reporters_key, "report key")
        casebook.file(await read_model(request, Report))
        return web.Response(status=204)

    async def announce(request: web.Request) -> web.Response:
        require_key(request, key, "collector key")
        casebook.open(await read_model(request, Brief))
        return web.Response(status=204)

    async def end(request: web.Request) -> web.Response:
        require_key(request, key, "collector key")
        ending = await read_model(request, Ending)
        return model_response(await casebook.end(request.match_info["id"], ending.silent))

    async def findings(request: web.Request) -> web.Response:
        require_key(request, key, "collector key")
        return model_response(casebook.findings(request.match_info["id"]))

    app = new_app(MAX_BODY_BYTES)
    app.router.add_post(REPORTS_PATH, report)
    app.router.add_post("/rumors", announce)
    app.router.add_post(RUMOR_PATH + "/end", end)
    app.router.add_get(RUMOR_PATH, findings)
    return app


async def serve_collector(
    data_dir: Path,
    key: str,
    public: socket.socket,
    cluster: socket.socket,
    trusted: Sequence[Network] = (),
    advice: str = NO_ADVICE,
) -> None:
    """Run until cancelled."""
    warm_up()
    store, tasks = Store(data_dir), Tasks()
    casebook = Casebook(store, tasks)
    try:
        async with (
            serving(public_app(casebook, key, trusted, advice), [public]),
            serving(cluster_app(casebook, key), [cluster]),
        ):
            structlog.get_logger().info("listening", port=public.getsockname()[1])
            await asyncio.Future()
    finally:
        await tasks.close()
        store.close()
