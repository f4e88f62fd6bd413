"""A node's HTTP server: it checks each gossip message and hands it on.

A request that is spelled as our own courier spells it is answered here, at a fraction of the cost of a pass
through aiohttp. At any other, the connection goes to aiohttp's server for good, which is loaded only then.
"""

import asyncio
import json
import socket
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus
from typing import TYPE_CHECKING, cast

from pydantic import ValidationError

from node import wire
from node.connection import TAKEN, IdleConnections
from service_kit.errors import Refusal
from service_kit.keys import derive
from service_kit.process import Tasks
from service_kit.schema import explain
from service_kit.sockets import BACKLOG, KEEPALIVE_SECONDS

if TYPE_CHECKING:
    from aiohttp.web import Application, AppRunner


# Takes the rumor, its bytes and the envelope. It raises Refusal for a rumor that is not for this node.
Accept = Callable[[wire.Rumor, bytes, wire.Envelope], None]

# Takes the headers and the body of a message, or raises Refusal.
Take = Callable[[Mapping[str, str], bytes], None]


def gossip_key(network_key: str) -> bytes:
    return bytes.fromhex(derive(network_key, "gossip"))


@asynccontextmanager
async def serving_gossip(key: bytes, accept: Accept, listener: socket.socket) -> AsyncIterator[None]:
    server, loop = _Server(key, accept), asyncio.get_running_loop()
    listening = await loop.create_server(partial(_Caller, server), sock=listener, backlog=BACKLOG)
    try:
        yield
    finally:
        listening.close()
        await server.close()


def gossip_app(take: Take) -> "Application":
    """A node's routes in aiohttp, for every request but a peer's usual one."""
    from aiohttp import web

    from service_kit.http import new_app, read_body

    async def gossip(request: web.Request) -> web.Response:
        take(request.headers, await read_body(request))
        return web.Response(status=204)

    app = new_app(wire.MAX_BODY_BYTES)
    app.router.add_post(wire.GOSSIP_PATH, gossip)
    return app


class _Server:
    def __init__(self, key: bytes, accept: Accept) -> None:
        self.callers: IdleConnections[_Caller, asyncio.Transport] = IdleConnections(KEEPALIVE_SECONDS)
        self.tasks = Tasks()
        self._key = key
        self._accept = accept
        self._general: AppRunner | None = None
        self._starting = asyncio.Lock()

    def take(self, headers: Mapping[str, str], body: bytes) -> None:
        try:
            envelope = wire.unseal(self._key, headers, body)
            rumor = wire.decode(body)
        except wire.ForgedMessage as error:
            raise Refusal(401, str(error)) from None
        except ValidationError as error:
            raise Refusal(400, explain(error)) from None
        self._accept(rumor, body, envelope)

    async def general_handler(self) -> asyncio.Protocol:
        from service_kit.http import new_runner

        async with self._starting:
            self._general = self._general or await new_runner(gossip_app(self.take))
        assert self._general.server
        return self._general.server()

    async def close(self) -> None:
        self.callers.close()
        await self.tasks.close()
        if self._general:
            await self._general.cleanup()


class _Caller(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, server: _Server) -> None:
        self._server = server
        self._received = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._server.callers.put(self, self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.callers.take(self)

    def pause_writing(self) -> None:
        self._transport.abort()  # it sends without reading the answers

    def data_received(self, data: bytes) -> None:
        self._received += data
        head = wire.read_head(self._received)
        if head is None or len(self._received) > head.end:
            self._transport.pause_reading()
            self._server.tasks.start(self._hand_over())
        elif len(self._received) == head.end:
            body, self._received = self._received[head.start :], b""
            self._answer(head, body)

    def _answer(self, head: wire.Head, body: bytes) -> None:
        try:
            self._server.take(head.headers, body)
        except Refusal as refusal:
            self._transport.write(_refusal(refusal))
        else:
            self._transport.write(TAKEN)
            if head.keep:
                self._server.callers.put(self, self._transport)
                return
        self._transport.close()

    async def _hand_over(self) -> None:
        handler = await self._server.general_handler()
        if not self._transport.is_closing():
            self._server.callers.take(self)
            self._transport.set_protocol(handler)
            handler.connection_made(self._transport)
            self._transport.resume_reading()
            handler.data_received(self._received)


def _refusal(refusal: Refusal) -> bytes:
    body = json.dumps({"error": str(refusal)})
    return (
        f"HTTP/1.1 {refusal.status} {HTTPStatus(refusal.status).phrase}\r\nContent-Type: application/json\r\n"
        f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n{body}"
    ).encode()
