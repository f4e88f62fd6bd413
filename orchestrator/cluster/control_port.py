"""The port that nodes connect to. It has no route that reveals a result."""

import asyncio
import re
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated
from urllib.parse import urlsplit

from aiohttp import WSCloseCode, WSMsgType, web
from pydantic import Field, TypeAdapter, ValidationError

from node.experiment import control
from node.experiment.control import Hello
from orchestrator.cluster.membership import ClusterFull, Member, Membership, replica_number
from service_kit.access import require_key
from service_kit.http import new_app
from service_kit.keys import derive
from service_kit.schema import explain
from service_kit.sockets import NETWORK_ERRORS

_LOOKUP_SECONDS = 5.0
_SHORT_ID = re.compile(r"[0-9a-f]{12}")

OnProgress = Callable[[Member, control.Progress], None]
from_node: TypeAdapter[control.FromNode] = TypeAdapter(
    Annotated[control.FromNode, Field(discriminator="type")]
)


def control_app(membership: Membership, node_key: str, on_progress: OnProgress) -> web.Application:
    key = derive(node_key, "control")

    async def connect(request: web.Request) -> web.WebSocketResponse:
        require_key(request, key, "node key")
        ws = web.WebSocketResponse(max_msg_size=control.MAX_FRAME_BYTES, timeout=0.2)
        with suppress(*NETWORK_ERRORS):  # on a busy machine, a node may have given up waiting
            await ws.prepare(request)
            await _Connection(ws, membership, on_progress).run()
        return ws

    app = new_app(1024)
    app.router.add_get(control.CONTROL_PATH, connect)
    return app


class _Connection:
    def __init__(self, ws: web.WebSocketResponse, membership: Membership, on_progress: OnProgress) -> None:
        self._ws = ws
        self._membership = membership
        self._on_progress = on_progress
        self._member: Member | None = None
        self._writer: asyncio.Task[None] | None = None

    async def run(self) -> None:
        try:
            async for frame in self._ws:
                if frame.type != WSMsgType.TEXT or (self._member and not self._member.connected):
                    break
                await self._handle(from_node.validate_json(frame.data))
        except (ValidationError, ClusterFull) as error:
            reason = explain(error) if isinstance(error, ValidationError) else str(error)
            await self._ws.send_str(control.TurnedAway(reason=reason).model_dump_json())
            await self._ws.close(code=WSCloseCode.POLICY_VIOLATION)
        finally:
            if self._writer:
                self._writer.cancel()
            if self._member:
                self._membership.lose(self._member)

    async def _handle(self, message: control.FromNode) -> None:
        member = self._member
        if member:
            self._membership.heard_from(member)
        match message:
            case control.Ping():
                if member:
                    member.clock_error = message.clock_error
                await self._ws.send_str(control.Pong(sent=message.sent, now=time.time()).model_dump_json())
            case control.Hello() if not member:
                self._member = self._membership.join(await _with_container_name(message))
                self._writer = asyncio.create_task(self._write(self._member))
            case control.Update() if member:
                for progress in message.progress:
                    self._on_progress(member, progress)
                if message.answers is not None:
                    member.settle(message.answers, True)
            case control.Goodbye() if member:
                self._membership.lose(member, left=True)

    async def _write(self, member: Member) -> None:
        with suppress(*NETWORK_ERRORS):
            await self._ws.send_str(control.Welcome(seat=member.seat).model_dump_json())
            while True:
                await self._ws.send_str(await member.outbox.get())


async def _with_container_name(hello: Hello) -> Hello:
    """Compose tells a container only its id. The engine's DNS has the name, as `NAME.NETWORK`."""
    if _SHORT_ID.fullmatch(hello.container or ""):
        with suppress(OSError, ValueError):
            address = (urlsplit(hello.url).hostname or "", 0)
            async with asyncio.timeout(_LOOKUP_SECONDS):
                host, _ = await asyncio.to_thread(socket.getnameinfo, address, socket.NI_NAMEREQD)
            if replica_number(name := host.partition(".")[0]):
                return hello.model_copy(update={"container": name})
    return hello
