"""A node's HTTP server: it checks each gossip message and hands it on.

A well-formed message that arrives in one piece is answered on the spot, which costs a fraction of a pass
through aiohttp. At anything else, a refusal included, the connection goes to aiohttp for good.
"""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import cast

from aiohttp import web
from pydantic import ValidationError

from node import wire
from node.hosting.errors import Refusal
from node.hosting.http import BACKLOG, KEEPALIVE_SECONDS, new_app, read_body, running
from node.hosting.keys import derive
from node.hosting.schema import explain
from node.idle import IdleConnections

# Takes the rumor, its bytes and the envelope. For a rumor that is not for this node it raises Refusal
# and changes nothing, as it may then be given the same message again.
Accept = Callable[[wire.Rumor, bytes, wire.Envelope], None]
_Take = Callable[[Mapping[str, str], bytes], None]

# The same answer for news, a repeat and an ended rumor: a sender learns nothing from it.
_TAKEN = b"HTTP/1.1 204 No Content\r\n\r\n"


def gossip_key(network_key: str) -> bytes:
    return bytes.fromhex(derive(network_key, "gossip"))


@asynccontextmanager
async def serving_gossip(key: bytes, accept: Accept, listener: socket.socket) -> AsyncIterator[None]:
    take = partial(_take, key, accept)
    idle: IdleConnections[_Caller, asyncio.Transport] = IdleConnections(KEEPALIVE_SECONDS)
    async with running(gossip_app(take)) as runner:
        assert runner.server
        caller = partial(_Caller, take, idle, runner.server)
        server = await asyncio.get_running_loop().create_server(caller, sock=listener, backlog=BACKLOG)
        try:
            yield
        finally:
            server.close()
            idle.close()


def _take(key: bytes, accept: Accept, headers: Mapping[str, str], body: bytes) -> None:
    try:
        envelope = wire.unseal(key, headers, body)
        rumor = wire.decode(body)
    except wire.ForgedMessage as error:
        raise Refusal(401, str(error)) from None
    except ValidationError as error:
        raise Refusal(400, explain(error)) from None
    accept(rumor, body, envelope)


def gossip_app(take: _Take) -> web.Application:
    async def gossip(request: web.Request) -> web.Response:
        take(request.headers, await read_body(request))
        return web.Response(status=204)

    app = new_app(wire.MAX_BODY_BYTES)
    app.router.add_post(wire.GOSSIP_PATH, gossip)
    return app


class _Caller(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(
        self, take: _Take, idle: "IdleConnections[_Caller, asyncio.Transport]", general: web.Server
    ) -> None:
        self._take = take
        self._idle = idle
        self._general = general

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._idle.put(self, self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._idle.take(self)

    def pause_writing(self) -> None:
        self._transport.abort()  # it sends without reading the answers

    def data_received(self, data: bytes) -> None:
        if request := wire.read_request(data):
            with suppress(Refusal):
                self._take(request.headers, request.body)
                self._transport.write(_TAKEN)
                if request.keep:
                    self._idle.put(self, self._transport)
                else:
                    self._transport.close()
                return
        self._idle.take(self)
        handler = self._general()
        self._transport.set_protocol(handler)
        handler.connection_made(self._transport)
        handler.data_received(data)
