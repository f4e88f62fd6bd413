"""Carries one message to one peer, and decides when that peer is taken for dead."""

import asyncio
import time
from collections.abc import Callable
from urllib.parse import urlsplit
from weakref import WeakValueDictionary

import structlog

from node import wire
from node.connection import Connection, HttpAnswer, IdleConnections
from service_kit.process import raise_descriptor_limit

ATTEMPT_SECONDS = 2.0
# Giving up early on a slow peer would put a second token into the network, so patience is long.
PATIENCE_SECONDS = 6.0
# A refused connection shows that the message did not arrive, so a few are enough.
MAX_REFUSED_CONNECTIONS = 3
MAX_KEPT_CONNECTIONS = 256
# Shorter than a server waits, so that a connection is seldom closed just as a message is sent on it.
IDLE_SECONDS = 35.0

# The answer of a node that plays dead for one rumor, or that is not the node that the roster names.
GONE = 410
# From a proxy that has tired of an idle connection, or that limits its callers.
_TRY_LATER = (408, 429)


class _NoConnection(OSError):
    """The message has not left."""


class Courier:
    """Holds at most one connection to each peer, and keeps at most `kept` of them open."""

    def __init__(self, key: bytes) -> None:
        self._key = key
        # A third for kept connections, a third for those that peers keep, and a third for the rest.
        third = max(1, (raise_descriptor_limit() - 32) // 3)
        self.kept = min(MAX_KEPT_CONNECTIONS, third)
        self._idle: IdleConnections[str, Connection] = IdleConnections(IDLE_SECONDS)
        self._in_use = asyncio.Semaphore(self.kept)
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def deliver(
        self,
        url: str,
        envelope: wire.Envelope,
        body: bytes,
        keep: bool,
        try_again: Callable[[], bool],
        on_timeout: Callable[[], None] = lambda: None,
    ) -> bool:
        """Whether the peer took the message. Every attempt has the same nonce, so it counts once."""
        request = wire.request(url.removeprefix("http://"), wire.seal(self._key, envelope, body), body, keep)
        deadline = time.monotonic() + PATIENCE_SECONDS
        refused, pause = 0, 0.0
        while True:
            try:
                answer = await self._attempt(url, request, keep)
                if answer.status == 204:
                    return True
                if answer.status < 500 and answer.status not in _TRY_LATER:
                    if answer.status != GONE:
                        structlog.get_logger().warning("refused", peer=url, answer=repr(answer.body[:300]))
                    return False
            except TimeoutError:
                on_timeout()
            except OSError as error:
                refused += isinstance(error, _NoConnection)
            if refused >= MAX_REFUSED_CONNECTIONS or time.monotonic() >= deadline or not try_again():
                return False
            await asyncio.sleep(pause)
            pause = min(0.5, 2 * pause + 0.02)

    async def close(self) -> None:
        self._idle.close()

    async def _attempt(self, url: str, request: bytes, keep: bool) -> HttpAnswer:
        turn = self._turns.setdefault(url, asyncio.Lock())
        async with asyncio.timeout(ATTEMPT_SECONDS), turn, self._in_use:
            connection = self._idle.take(url)
            if not (connection and connection.is_open):
                connection = await _connect(url)
            try:
                answer = await connection.ask(request)
            except BaseException:
                connection.close()
                raise
            if keep and answer.status == 204 and connection.is_open and len(self._idle) < self.kept:
                self._idle.put(url, connection)
            else:
                connection.close()
            return answer


async def _connect(url: str) -> Connection:
    try:
        address, loop = urlsplit(url), asyncio.get_running_loop()
        _, connection = await loop.create_connection(Connection, address.hostname or "", address.port or 80)
    except (OSError, ValueError):  # the latter for a name that no host can have
        raise _NoConnection from None
    return connection
