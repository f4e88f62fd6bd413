"""A node's routes in aiohttp, for every request but a peer's usual one. It is loaded when the first comes."""

from collections.abc import Callable, Mapping

from aiohttp import web

from node import wire
from service_kit.http import new_app, new_runner, read_body

# Takes the headers and the body of a message, or raises Refusal.
Take = Callable[[Mapping[str, str], bytes], None]


def gossip_app(take: Take) -> web.Application:
    async def gossip(request: web.Request) -> web.Response:
        take(request.headers, await read_body(request))
        return web.Response(status=204)

    app = new_app(wire.MAX_BODY_BYTES)
    app.router.add_post(wire.GOSSIP_PATH, gossip)
    return app


async def start(take: Take) -> web.AppRunner:
    return await new_runner(gossip_app(take))
