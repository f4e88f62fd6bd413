"""Joins a peer to standard input and output."""

import asyncio
import json
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import suppress

import structlog

from node.limits import MAX_PAYLOAD_BYTES
from node.standalone.peer import Message, Peer


async def converse(peer: Peer) -> None:
    """Broadcast each line of input, and print each arrival. The peer stays on after the input ends."""
    async with peer:
        structlog.get_logger().info("listening", address=peer.address)
        # A thread, because an event loop cannot wait on a regular file.
        threading.Thread(target=_feed, args=(peer, asyncio.get_running_loop()), daemon=True).start()
        async for message in peer:
            if await _is_lost(message, peer):
                continue
            print(
                json.dumps({"id": message.id, "payload": message.payload.decode(errors="replace")}),
                flush=True,
            )


async def _is_lost(message: Message, peer: Peer) -> bool:
    """A line of our own has arrived only once another peer took it. If none did, the peer logs that."""
    try:
        return not await peer.was_taken(message.id)
    except ValueError:  # it began elsewhere
        return False


def _feed(peer: Peer, loop: asyncio.AbstractEventLoop) -> None:
    with suppress(OSError, RuntimeError, CancelledError):  # no input at all, or the peer has stopped
        for line in _lines():
            try:
                asyncio.run_coroutine_threadsafe(peer.broadcast(line), loop).result()
            except ValueError:
                structlog.get_logger().error("line not sent: too long", limit_bytes=MAX_PAYLOAD_BYTES)


def _lines() -> Iterator[bytes]:
    # Its own reader, since the interpreter locks sys.stdin at exit while this thread may be in it.
    with os.fdopen(os.dup(sys.stdin.fileno()), "rb") as stream:
        while line := stream.readline(MAX_PAYLOAD_BYTES + 3):
            rest = line
            while rest and not rest.endswith(b"\n"):
                rest = stream.readline(65_536)
            if text := line.rstrip(b"\r\n"):
                yield text
