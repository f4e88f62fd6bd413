"""A connection on which a node sends one HTTP request at a time, and the keeping of idle connections.

Hundreds of nodes share a few cores, so each runs with cold caches and pays for every line of code that a
message passes through. A general client costs several times what this one request needs.

A peer's usual answer is known by its bytes. Any other, such as a proxy's, is read as RFC 9112 says.
"""

import asyncio
import re
from random import SystemRandom
from typing import Generic, NamedTuple, Protocol, TypeVar, cast

# The same answer for news, a repeat and an ended rumor: a sender learns nothing from it.
TAKEN = b"HTTP/1.1 204 No Content\r\n\r\n"
# Only the start of a body is ever shown, so a longer one is not read to its end.
_MAX_ANSWER_BYTES = 65_536
_STATUS = re.compile(rb"HTTP/1\.([0-9]) ([1-9][0-9]{2})(?: .*)?")
_CHUNK_SIZE = re.compile(rb"([0-9A-Fa-f]+)[ \t]*(?:;.*)?")


class HttpAnswer(NamedTuple):
    status: int
    body: bytes


_TAKEN_ANSWER = HttpAnswer(204, b"")


class Connection(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self) -> None:
        self._received = b""
        self._answer: asyncio.Future[HttpAnswer] | None = None

    @property
    def is_open(self) -> bool:
        return not self._transport.is_closing()

    async def ask(self, request: bytes) -> HttpAnswer:
        """Raises OSError if the connection breaks, or if what comes back is not HTTP.

        If the answer leaves the connection unfit for another request, it is closed.
        """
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
            self._read(self._answer, closed=exc is None)
            if not self._answer.done():
                self._answer.set_exception(ConnectionResetError())

    def data_received(self, data: bytes) -> None:
        if self._answer is None or self._answer.done():
            self.close()
        elif data == TAKEN and not self._received:
            self._answer.set_result(_TAKEN_ANSWER)
        else:
            self._received += data
            self._read(self._answer, closed=False)

    def _read(self, answer: asyncio.Future[HttpAnswer], closed: bool) -> None:
        reading = _Reading(self._received, closed)
        try:
            reading.read()
        except _Unfinished:
            if len(self._received) <= _MAX_ANSWER_BYTES:
                return
        except ValueError:
            self.close()
            return
        if reading.status:
            answer.set_result(HttpAnswer(reading.status, bytes(reading.body)))
        if not reading.persists:
            self.close()


class _Unfinished(Exception):
    """More of the answer must come."""


class _Reading:
    """One pass over what has come so far. `closed` says that no more will."""

    def __init__(self, data: bytes, closed: bool) -> None:
        self.status = 0
        self.body = bytearray()
        self.persists = False
        self._data = data
        self._closed = closed
        self._at = 0

    def read(self) -> None:
        """Raises ValueError if the answer is not HTTP, or if its end cannot be told."""
        status = 100
        while status < 200:  # interim answers come before the final one
            start = _STATUS.fullmatch(self._line())
            if start is None or (status := int(start[2])) == 101:  # no other protocol was asked for
                raise ValueError
            fields = self._fields()
        self.status = status
        assert start
        if status not in (204, 304):
            self._body(fields.get(b"transfer-encoding"), fields.get(b"content-length"))
        options, is_old = fields.get(b"connection", []), start[1] == b"0"
        is_doubtful = b"transfer-encoding" in fields and (is_old or b"content-length" in fields)
        is_offered = b"close" not in options and (b"keep-alive" in options or not is_old)
        self.persists = is_offered and not is_doubtful and self._at == len(self._data)

    def _body(self, codings: list[bytes] | None, lengths: list[bytes] | None) -> None:
        """Section 6.3."""
        if codings and codings[-1] == b"chunked":
            self._chunks()
        elif codings is None and lengths is not None:
            if len(set(lengths)) != 1 or not lengths[0].isdigit():
                raise ValueError
            self._take(int(lengths[0]))
        else:
            self._take(len(self._data) - self._at)
            if not self._closed:
                raise _Unfinished

    def _chunks(self) -> None:
        """Section 7.1."""
        while size := _CHUNK_SIZE.fullmatch(self._line()):
            if not (count := int(size[1], 16)):
                self._fields()
                return
            self._take(count)
            if self._line():
                break
        raise ValueError

    def _fields(self) -> dict[bytes, list[bytes]]:
        """The members of each field's list, in lower case."""
        section = b"\n".join(iter(self._line, b"")).lower()
        fields: dict[bytes, list[bytes]] = {}
        for line in re.sub(rb"\n[ \t]+", b" ", section).splitlines():  # a value may be folded
            name, _, value = line.partition(b":")
            fields.setdefault(name.strip(), []).extend(filter(None, map(bytes.strip, value.split(b","))))
        return fields

    def _line(self) -> bytes:
        if (end := self._data.find(b"\n", self._at)) < 0:
            raise _Unfinished
        line, self._at = self._data[self._at : end], end + 1
        return line.removesuffix(b"\r")

    def _take(self, count: int) -> None:
        self.body += self._data[self._at : self._at + count]
        self._at += count
        if self._at > len(self._data):
            raise _Unfinished


class _Closable(Protocol):
    def close(self) -> None: ...


Key = TypeVar("Key")
Kept = TypeVar("Kept", bound=_Closable)


class IdleConnections(Generic[Key, Kept]):
    """Closes each one after `seconds` to twice that. One timer serves all, so the process seldom wakes."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._recent: dict[Key, Kept] = {}
        self._older: dict[Key, Kept] = {}
        self._timer: asyncio.TimerHandle | None = None

    def __len__(self) -> int:
        return len(self._recent) + len(self._older)

    def take(self, key: Key) -> Kept | None:
        return self._recent.pop(key, None) or self._older.pop(key, None)

    def put(self, key: Key, connection: Kept) -> None:
        self._older.pop(key, None)
        self._recent[key] = connection
        if self._timer is None:
            # Nodes that began together must not all close their connections at the same moment.
            self._sweep_after(self._seconds * SystemRandom().random())

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        for connection in (*self._recent.values(), *self._older.values()):
            connection.close()

    def _sweep_after(self, seconds: float) -> None:
        self._timer = asyncio.get_running_loop().call_later(seconds, self._sweep)

    def _sweep(self) -> None:
        expired, self._older, self._recent, self._timer = self._older, self._recent, {}, None
        for connection in expired.values():
            connection.close()
        if self._older:
            self._sweep_after(self._seconds)
