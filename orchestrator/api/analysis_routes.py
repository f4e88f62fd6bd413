"""The routes for scripts and notebooks: exports, attacks that are run again, and metrics."""

from collections.abc import AsyncIterator
from contextlib import aclosing, suppress
from typing import get_args

import structlog
from aiohttp import web

from adversary.collector.metrics import METRICS_PATH, metrics_response
from adversary.collector.schema import Accusation
from adversary.collector.service import RUMOR_PATH
from orchestrator.analysis.exports import MEDIA_TYPES, ExportQuery, Table, export
from orchestrator.analysis.metrics import orchestrator_metrics
from orchestrator.analysis.records import Records
from orchestrator.analysis.second_attack import AttackOutcome, AttackRequest, attack_again
from orchestrator.analysis.worker import Worker
from orchestrator.api.openapi import Route
from orchestrator.rumors.dispatcher import Dispatcher
from service_kit.errors import Refusal, SettingError
from service_kit.http import model_response, read_model, read_query


def analysis_routes(dispatcher: Dispatcher, worker: Worker) -> list[Route]:
    records, registry = (
        Records(dispatcher.store, dispatcher.collector.findings),
        orchestrator_metrics(dispatcher),
    )

    async def attack_rumor(request: web.Request) -> web.Response:
        rumor, asked = request.match_info["id"], await read_model(request, AttackRequest)
        try:
            return model_response(
                await attack_again(records, rumor, asked, lambda job: worker.ask(job, Accusation))
            )
        except SettingError as error:
            raise Refusal(400, str(error)) from None

    async def get_metrics(_request: web.Request) -> web.Response:
        return metrics_response(registry)

    again = "Run an attack again on the stored observations."
    return [
        Route("POST", f"{RUMOR_PATH}/attack", attack_rumor, again, {200: AttackOutcome}, body=AttackRequest),
        *(export_route(records, table) for table in get_args(Table)),
        Route("GET", METRICS_PATH, get_metrics, "Prometheus metrics.", {200: ("text/plain",)}),
    ]


def export_route(records: Records, table: Table) -> Route:
    async def handler(request: web.Request) -> web.StreamResponse:
        query = read_query(request, ExportQuery)
        headers = {
            "Content-Type": f"{MEDIA_TYPES[query.format]}; charset=utf-8",
            "Content-Disposition": f'attachment; filename="{table}.{query.format}"',
            "X-Content-Type-Options": "nosniff",
        }
        async with aclosing(export(records, table, query)) as chunks:
            return await _stream(request, headers, chunks)

    handler.__name__ = f"export_{table}"
    summary = f"The {table} of the rumors that have ended, as CSV or JSON Lines."
    answers = {200: tuple(MEDIA_TYPES.values())}
    return Route("GET", f"/export/{table}", handler, summary, answers, query=ExportQuery)


async def _stream(
    request: web.Request, headers: dict[str, str], chunks: AsyncIterator[bytes]
) -> web.StreamResponse:
    response, first = web.StreamResponse(headers=headers), await anext(chunks, b"")
    try:
        with suppress(ConnectionError):
            await response.prepare(request)
            if request.method != "HEAD":
                await response.write(first)
                async for chunk in chunks:
                    await response.write(chunk)
    except Exception as error:
        # The status has gone out. Only a broken transfer keeps a part from passing for the whole.
        structlog.get_logger().error("export cut off", path=request.path, cause=str(error))
        if request.transport:
            request.transport.close()
    return response
