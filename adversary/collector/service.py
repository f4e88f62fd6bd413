"""The collector's two HTTP ports: one for people, and one for curious nodes and the orchestrator."""

import asyncio
import socket
from collections.abc import Sequence
from pathlib import Path

import structlog
from aiohttp import web

from adversary.collector.guessing import warm_up
from adversary.collector.metrics import METRICS_PATH, collector_metrics, metrics_response
from adversary.collector.open_rumors import OpenRumors
from adversary.collector.schema import Ending, PriorKnowledge
from adversary.collector.store import ReportStore
from node.experiment.report import REPORTS_PATH, ReceiptReport
from service_kit.access import LOOPBACK, NO_ADVICE, Network, operator_guard, require_key
from service_kit.http import model_response, new_app, read_model, serving
from service_kit.keys import derive
from service_kit.process import Tasks

RUMOR_PATH = "/rumors/{id:[0-9a-f]{32}}"
MAX_BODY_BYTES = 16 * 1024 * 1024


def report_key(collector_key: str) -> str:
    """What curious nodes get. It can hand in reports and do nothing else."""
    return derive(collector_key, "report")


def public_app(
    open_rumors: OpenRumors, key: str, trusted: Sequence[Network], advice: str = NO_ADVICE
) -> web.Application:
    async def findings(request: web.Request) -> web.Response:
        return model_response(open_rumors.findings(request.match_info["id"]))

    async def metrics(_request: web.Request) -> web.Response:
        return metrics_response(registry)

    registry = collector_metrics(open_rumors)
    app = new_app(1024, operator_guard(key, "collector key", [*LOOPBACK, *trusted], advice=advice))
    app.router.add_get(RUMOR_PATH, findings)
    app.router.add_get(METRICS_PATH, metrics)
    return app


def cluster_app(open_rumors: OpenRumors, key: str) -> web.Application:
    reporters_key = report_key(key)

    async def report(request: web.Request) -> web.Response:
        require_key(request, reporters_key, "report key")
        open_rumors.file(await read_model(request, ReceiptReport))
        return web.Response(status=204)

    async def announce(request: web.Request) -> web.Response:
        require_key(request, key, "collector key")
        open_rumors.open(await read_model(request, PriorKnowledge))
        return web.Response(status=204)

    async def end(request: web.Request) -> web.Response:
        require_key(request, key, "collector key")
        ending = await read_model(request, Ending)
        return model_response(await open_rumors.end(request.match_info["id"], ending))

    async def findings(request: web.Request) -> web.Response:
        require_key(request, key, "collector key")
        return model_response(open_rumors.findings(request.match_info["id"]))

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
    store, tasks = ReportStore(data_dir), Tasks()
    open_rumors = OpenRumors(store, tasks)
    try:
        async with (
            serving(public_app(open_rumors, key, trusted, advice), [public]),
            serving(cluster_app(open_rumors, key), [cluster]),
        ):
            structlog.get_logger().info("listening", port=public.getsockname()[1])
            await asyncio.Future()
    finally:
        await tasks.close()
        store.close()
