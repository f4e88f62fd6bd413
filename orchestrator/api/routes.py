"""The operator's port: the API's routes, their OpenAPI document and the web page, behind one guard."""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any

from aiohttp import web

from node.wire import MAX_BODY_BYTES
from orchestrator.analysis.worker import Worker
from orchestrator.api import openapi
from orchestrator.api.analysis_routes import analysis_routes
from orchestrator.api.model_routes import model_routes
from orchestrator.api.openapi import Route
from orchestrator.api.rumor_routes import rumor_routes
from orchestrator.plugins import Plugins
from orchestrator.rumors.dispatcher import Dispatcher
from orchestrator.web.files import OPEN_PATHS, add_page
from service_kit.access import LOOPBACK, NO_ADVICE, Network, operator_guard
from service_kit.http import new_app

# Room for the largest payload and for a list of all nodes as suspects.
MAX_REQUEST_BYTES = MAX_BODY_BYTES + 100_000


def operator_app(
    dispatcher: Dispatcher,
    plugins: Plugins,
    token: str | None,
    trusted: Sequence[Network],
    advice: str = NO_ADVICE,
) -> web.Application:
    @cache
    def document() -> str:
        return json.dumps(openapi.document(routes), indent=1)

    async def get_openapi(_request: web.Request) -> web.Response:
        return web.json_response(text=document())

    worker = Worker(plugins)
    routes = [
        *rumor_routes(dispatcher),
        *model_routes(dispatcher, worker),
        *analysis_routes(dispatcher, worker),
        Route("GET", "/openapi.json", get_openapi, "This document.", {200: dict[str, Any]}),
    ]
    # With a token, even a local caller must show it, unless its address is trusted by name.
    guard = operator_guard(token, "operator token", trusted if token else LOOPBACK, OPEN_PATHS, advice=advice)
    app = new_app(MAX_REQUEST_BYTES, guard)
    for route in routes:
        route.add_to(app.router)
    add_page(app.router)
    app.on_cleanup.append(lambda _app: worker.close())
    return app
