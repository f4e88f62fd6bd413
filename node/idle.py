"""Connections that wait for their next message, and are closed if none comes."""

import asyncio
from random import SystemRandom
from typing import Generic, Protocol, TypeVar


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
