"""A connection on which a node sends one HTTP request at a time.

Hundreds of nodes share a few cores, so each runs with cold caches and pays for every line of code that a
message passes through. A general client costs several times what this one request needs.
"""

import asyncio
import re
from typing import NamedTuple, cast

# An answer is a status and at most a sentence.
_MAX_ANSWER_BYTES = 4096
_STATUS = re.compile(rb"HTTP/1\.[01] ([0-9]{3})")
_LENGTH = re.compile(rb"\r\ncontent-length: *([0-9]{1,9})", re.IGNORECASE)


class Answer(NamedTuple):
    status: int
    body: bytes


class Connection(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self) -> None:
        self._received = b""
        self._answer: asyncio.Future[Answer] | None = None

    @property
    def is_open(self) -> bool:
        return not self._transport.is_closing()

    async def ask(self, request: bytes) -> Answer:
        """Raises OSError if the connection breaks, or if what comes back is not HTTP."""
        if not self.is_open:
            raise ConnectionResetError
        self._received, self._answer = b"", asyncio.get_running_loop().create_future()
        self._transport.write(request)
        return await self._answer

    def close(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._answer and not self._answer.done():
            self._answer.set_exception(ConnectionResetError())

    def data_received(self, data: bytes) -> None:
        if self._answer is None or self._answer.done():
            self.close()
            return
        self._received += data
        head, head_ended, body = self._received.partition(b"\r\n\r\n")
        length = _LENGTH.search(head)
        whole = head_ended and len(body) >= (int(length[1]) if length else 0)
        if whole or len(self._received) > _MAX_ANSWER_BYTES:
            if status := _STATUS.match(head):
                self._answer.set_result(Answer(int(status[1]), body))
            else:
                self.close()
