"""HTTP as every service serves it: JSON bodies, and errors that name their cause."""

import codecs
import os
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import TypeVar

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware
from pydantic import BaseModel, ValidationError

from service_kit.errors import Refusal
from service_kit.schema import explain
from service_kit.sockets import BACKLOG, KEEPALIVE_SECONDS

Model = TypeVar("Model", bound=BaseModel)

HEALTH_PATH = "/healthz"


def error_response(status: int, cause: str) -> web.Response:
    return web.json_response({"error": cause}, status=status)


def model_response(model: BaseModel, status: int = 200) -> web.Response:
    return web.json_response(text=model.model_dump_json() + "\n", status=status)


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except Refusal as refusal:
        return error_response(refusal.status, str(refusal))
    except web.HTTPError as error:
        return error_response(error.status, f"{error.reason}: {request.method} {request.path[:100]}")
    except Exception:
        structlog.get_logger().exception("request failed", path=request.raw_path[:100])
        return error_response(500, "internal error; the service's log has the details")


async def read_body(request: web.Request) -> bytes:
    limit = request.client_max_size
    try:
        if (request.content_length or 0) <= limit:
            return await request.read()
    except web.HTTPRequestEntityTooLarge:
        pass
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise Refusal(400, "body: broken or badly encoded") from None
    raise Refusal(413, f"body: larger than the limit of {limit:,} bytes; is the payload too long?")


async def read_model(request: web.Request, model: type[Model]) -> Model:
    """The body as `model`, whatever its content type. No body means no fields."""
    body = (await read_body(request)).removeprefix(codecs.BOM_UTF8).strip()
    try:
        return model.model_validate_json(body or b"{}")
    except ValidationError as error:
        raise Refusal(400, explain(error)) from None


def read_query(request: web.Request, model: type[Model]) -> Model:
    try:
        return model.model_validate(dict(request.query), strict=False)
    except ValidationError as error:
        raise Refusal(400, explain(error)) from None


def new_app(max_body_bytes: int, *guards: Middleware) -> web.Application:
    async def health(_request: web.Request) -> web.Response:
        return web.json_response({"status": "ok", "pid": os.getpid()})

    app = web.Application(middlewares=[errors_as_json, *guards], client_max_size=max_body_bytes)
    app.router.add_get(HEALTH_PATH, health)
    return app


async def new_runner(app: web.Application) -> web.AppRunner:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2, keepalive_timeout=KEEPALIVE_SECONDS)
    await runner.setup()
    return runner


@asynccontextmanager
async def serving(app: web.Application, sockets: Sequence[socket.socket]) -> AsyncIterator[None]:
    runner = await new_runner(app)
    try:
        for listener in sockets:
            await web.SockSite(runner, listener, backlog=BACKLOG).start()
        yield
    finally:
        await runner.cleanup()
