"""HTTP as every service speaks it: JSON bodies, errors that name their cause, and listeners."""

import codecs
import errno
import json
import os
import socket
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from functools import cache
from typing import TypeVar

import aiohttp
import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware
from pydantic import BaseModel, ValidationError

from node.hosting.errors import Refusal, StartError
from node.hosting.schema import explain

Model = TypeVar("Model", bound=BaseModel)

NETWORK_ERRORS = (aiohttp.ClientError, OSError, TimeoutError)
HEALTH_PATH = "/healthz"
BACKLOG = 1024
KEEPALIVE_SECONDS = 75.0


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


def listen(host: str, port: int, option: str) -> socket.socket:
    """A listening socket. `option` is what the user should change if the port is taken."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=BACKLOG)
    except (OSError, OverflowError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise StartError(f"port {port} is taken; choose another with {option}") from None
        raise StartError(f"cannot listen on {host} port {port} ({option}): {error}") from None


def http_url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@asynccontextmanager
async def running(app: web.Application) -> AsyncIterator[web.AppRunner]:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2, keepalive_timeout=KEEPALIVE_SECONDS)
    await runner.setup()
    try:
        yield runner
    finally:
        await runner.cleanup()


@asynccontextmanager
async def serving(app: web.Application, sockets: Sequence[socket.socket]) -> AsyncIterator[None]:
    async with running(app) as runner:
        for listener in sockets:
            await web.SockSite(runner, listener, backlog=BACKLOG).start()
        yield


def cause_in(answer: bytes) -> str | None:
    """What an error response of one of our services says."""
    try:
        return str(json.loads(answer)["error"])
    except (ValueError, KeyError, TypeError):
        return None


def is_refusal(status: int) -> bool:
    """Whether the same request would only get the same error again."""
    return 400 <= status < 500 and status not in (408, 429)


def tls_for(url: str) -> ssl.SSLContext | bool:
    """A node starts without the CA certificates, and loads them only for a URL that needs them."""
    return _verifying_context() if url.startswith("https://") else True


_verifying_context = cache(ssl.create_default_context)


def new_session(
    timeout: float | None, headers: dict[str, str] | None = None, limit: int = 0
) -> aiohttp.ClientSession:
    """A client for cluster traffic. Like every aiohttp session by default, it ignores HTTP_PROXY."""
    return aiohttp.ClientSession(
        # Idle connections are dropped before the server would drop them.
        connector=aiohttp.TCPConnector(limit=limit, keepalive_timeout=60),
        timeout=aiohttp.ClientTimeout(total=timeout),
        headers=headers,
        cookie_jar=aiohttp.DummyCookieJar(),
        skip_auto_headers=("User-Agent", "Accept", "Accept-Encoding"),
    )
