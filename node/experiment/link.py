"""A node's connection to the orchestrator. It is made again whenever it breaks; gossip goes on meanwhile."""

import asyncio
import os
import secrets
from contextlib import suppress
from itertools import count
from random import SystemRandom

import aiohttp
import structlog

from node.experiment import control
from node.experiment.participant import Participant
from service_kit.keys import bearer, derive
from service_kit.process import Tasks
from service_kit.sockets import NETWORK_ERRORS, http_url, new_session, tls_for

_FIRST_CLOCK_SAMPLES = 4
_MAX_PAUSE_SECONDS = 1.0
# Answers to heartbeats have stopped for this long: the orchestrator's machine is gone, with no reset.
_SILENCE_SECONDS = 30.0
# An answer wakes the node a second time, so while the clocks agree only some heartbeats ask for one.
_HEARTBEATS_PER_PING = 3
UNHEARD_SECONDS = 12.0
_HEARTBEAT = control.Update(progress=[]).model_dump_json()


class _Refused(Exception):
    """The orchestrator answered, and will not have this node."""


class Link:
    def __init__(
        self,
        participant: Participant,
        orchestrator: str,
        key: str,
        port: int,
        advertise: str | None,
        pid: int | None,
    ) -> None:
        self._participant = participant
        self._url = orchestrator.rstrip("/") + control.CONTROL_PATH
        self._headers = bearer(derive(key, "control"))
        self._port = port
        self._advertise = advertise
        self._pid = pid
        self._instance = secrets.token_hex(16)
        self._seat: int | None = None
        self._last_error: Exception | None = None
        self._alarm: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        self._reset_alarm()
        try:
            await self._stay_connected()
        finally:
            if self._alarm:
                self._alarm.cancel()

    def _reset_alarm(self) -> None:
        if self._alarm:
            self._alarm.cancel()
        self._last_error = None
        self._alarm = asyncio.get_running_loop().call_later(UNHEARD_SECONDS, self._warn_unheard)

    def _warn_unheard(self) -> None:
        structlog.get_logger().warning(
            "the orchestrator does not answer",
            url=self._url,
            cause=str(self._last_error or "") or f"silence for {UNHEARD_SECONDS:g} s",
            remedy="if it is running, a firewall may be dropping this node's packets; containers send them "
            "through the host unless RUMORLAB_ROUTE=direct is set",
        )

    async def _stay_connected(self) -> None:
        pause, logged = 0.05, None
        async with new_session(timeout=10, headers=self._headers) as session:
            while True:
                try:
                    await self._connect(session)
                    pause = 0.05
                except (_Refused, aiohttp.WSServerHandshakeError) as error:
                    self._reset_alarm()
                    reason = "wrong node key" if getattr(error, "status", None) == 401 else str(error)
                    if reason != logged:
                        structlog.get_logger().warning("cannot join", reason=reason)
                    logged = reason
                except NETWORK_ERRORS as error:
                    self._last_error = error  # the orchestrator may not have started yet
                await asyncio.sleep(pause * SystemRandom().uniform(0.5, 1))
                pause = min(_MAX_PAUSE_SECONDS, 2 * pause)

    async def _connect(self, session: aiohttp.ClientSession) -> None:
        timeout = aiohttp.ClientWSTimeout(ws_close=0.3)
        async with session.ws_connect(
            self._url, max_msg_size=control.MAX_FRAME_BYTES, timeout=timeout, ssl=tls_for(self._url)
        ) as ws:
            tasks = Tasks()
            try:
                tasks.start(self._keep_in_touch(ws))
                await self._listen(ws, tasks)
            except asyncio.CancelledError:
                with suppress(*NETWORK_ERRORS):
                    async with asyncio.timeout(0.3):
                        await self._send_update(ws)
                        await ws.send_str(control.Goodbye().model_dump_json())
                raise
            finally:
                await tasks.close()

    async def _listen(self, ws: aiohttp.ClientWebSocketResponse, tasks: Tasks) -> None:
        samples = 0
        while (frame := await ws.receive(_SILENCE_SECONDS)).type == aiohttp.WSMsgType.TEXT:
            match message := control.to_node.validate_json(frame.data):
                case control.Pong():
                    self._reset_alarm()
                    self._participant.clock.add_sample(message.sent, message.now)
                    samples += 1
                    if samples < _FIRST_CLOCK_SAMPLES:
                        await self._ping(ws)
                    elif samples == _FIRST_CLOCK_SAMPLES:
                        await self._introduce(ws)
                case control.Welcome():
                    self._seat = message.seat
                    self._participant.journal.rewind()
                    await self._send_update(ws)
                    tasks.start(self._pass_on_progress(ws))
                case control.TurnedAway():
                    raise _Refused(message.reason)
                case control.Call():
                    self._participant.obey(message.order)
                    if message.serial is not None:
                        await self._send_update(ws, message.serial)

    async def _introduce(self, ws: aiohttp.ClientWebSocketResponse) -> None:
        # Of a container's addresses, the one that reaches the orchestrator is on the cluster's network.
        address = ws.get_extra_info("sockname")
        if address is None:
            raise ConnectionResetError
        url = http_url(self._advertise or address[0], self._port)
        container = os.environ.get("RUMORLAB_CONTAINER") or None
        hello = control.Hello(
            instance=self._instance, url=url, pid=self._pid, container=container, previous_seat=self._seat
        )
        await ws.send_str(hello.model_dump_json())

    async def _ping(self, ws: aiohttp.ClientWebSocketResponse) -> None:
        clock = self._participant.clock
        await ws.send_str(control.Ping(sent=clock.local(), clock_error=clock.error).model_dump_json())

    async def _keep_in_touch(self, ws: aiohttp.ClientWebSocketResponse) -> None:
        with suppress(*NETWORK_ERRORS):
            for beat in count():
                if beat % _HEARTBEATS_PER_PING == 0 or self._participant.clock.offset:
                    await self._ping(ws)
                elif self._participant.journal.rested:
                    await ws.send_str(_HEARTBEAT)
                # The spread keeps nodes that started together from all calling at the same moment.
                await asyncio.sleep(control.HEARTBEAT_SECONDS * SystemRandom().uniform(0.7, 1))

    async def _pass_on_progress(self, ws: aiohttp.ClientWebSocketResponse) -> None:
        journal = self._participant.journal
        with suppress(*NETWORK_ERRORS):
            while True:
                await journal.due.wait()
                await self._send_update(ws)

    async def _send_update(self, ws: aiohttp.ClientWebSocketResponse, answers: int | None = None) -> None:
        progress = self._participant.journal.take_progress()
        if progress or answers is not None:
            await ws.send_str(control.Update(progress=progress, answers=answers).model_dump_json())
