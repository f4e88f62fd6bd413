"""A node that broadcasts and receives for a program. Every rumor stops by budget."""

import asyncio
import hashlib
import os
import socket
import time
from collections import OrderedDict, deque
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import structlog

from node import limits, wire
from node.courier import Courier
from node.live_rumor import LiveRumor
from node.network_view import View
from node.protocols.kit.budget import DEFAULT_MISS
from node.protocols.muting import DEFAULT_S
from node.server import gossip_key, serving_gossip
from node.standalone.network import Address, NetworkRules, parse_address, parse_peers, read_peers
from service_kit.errors import StartError
from service_kit.keys import check_key
from service_kit.process import Tasks
from service_kit.sockets import listen

MAX_UNREAD = 4096

MAX_HELD = 1024
# A message lives for seconds, so a rumor must be remembered only until this many more have ended.
MAX_REMEMBERED = 65_536


@dataclass(frozen=True)
class Message:
    """A rumor that has arrived. Nothing in it says where it began."""

    id: str
    payload: bytes


class Peer:
    """One member of a broadcast network. Use it with `async with`, and read it with `async for`.

    `peers` is the path of a peers file or a list of addresses, this peer's among them. `key`, `s`, `rate`
    and `miss` belong to the network and must be the same at every peer: a rumor with settings of its
    own would mark its source, so it is refused.

    `me` is this peer's entry; by default it is the first one that this machine can listen on. `bind` is
    the address to listen on, where that differs from the entry's, as behind NAT.
    """

    def __init__(
        self,
        peers: str | os.PathLike[str] | Sequence[str],
        *,
        key: str,
        me: str | None = None,
        bind: str | None = None,
        s: float = DEFAULT_S,
        rate: float | None = None,
        miss: float = DEFAULT_MISS,
    ) -> None:
        if isinstance(peers, str | os.PathLike):
            self._peers = read_peers(Path(peers))
        else:
            self._peers = parse_peers(peers, "peers")
        self._key = gossip_key(check_key(key, "the key"))
        self._candidates = self._peers if me is None else [_find(me, self._peers)]
        if bind and not me:
            raise ValueError("bind: also say which entry this peer is, with `me`")
        self._bind = bind
        self._network = NetworkRules(len(self._peers), s, rate, miss)
        # At s=0 the token comes by every n wake-ups, and a gap thirty times as long means that it is gone.
        self._rumors = _HeldRumors(quiet_seconds=60 + 30 * len(self._peers) / self._network.rate)
        self._unread: deque[Message] = deque(maxlen=MAX_UNREAD)
        self._first_hops: dict[str, _FirstHop] = {}
        self._arrived = asyncio.Event()
        self._tasks = Tasks()
        self._stack = AsyncExitStack()
        self._running: tuple[View, Courier] | None = None

    @property
    def address(self) -> str:
        """This peer's URL, once it has started."""
        view, _ = self._require_running()
        return view.urls[view.me]

    async def __aenter__(self) -> Self:
        me, listener = self._listen()
        urls = {node: address.url for node, address in enumerate(self._peers)}
        courier = Courier(self._key)
        self._running = View.of(self._peers.index(me), urls), courier
        self._stack.push_async_callback(courier.close)
        self._stack.push_async_callback(self._tasks.close)
        self._stack.callback(self._rumors.close)
        await self._stack.enter_async_context(serving_gossip(self._key, self._accept, listener))
        return self

    async def __aexit__(self, *_exception: object) -> None:
        await self._stack.aclose()
        self._running = None
        self._arrived.set()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Message:
        """Each rumor once, this peer's own included. It ends when the peer has stopped."""
        while not self._unread:
            if self._running is None:
                raise StopAsyncIteration
            self._arrived.clear()
            await self._arrived.wait()
        return self._unread.popleft()

    async def broadcast(self, payload: bytes | str) -> str:
        """Start a rumor and return its id. It waits while the peer is busy with too many others.

        Stay in the network afterwards: the first message leaves only at the next wake-up, and a peer that
        leaves soon after a rumor begins draws attention to itself. If no other peer takes the rumor, a
        warning is logged and `was_taken` says so.
        """
        data = payload.encode() if isinstance(payload, str) else payload
        message = Message(wire.new_rumor_id(), data)
        body = self._network.encode(message.id, message.payload)
        while self._rumors.busy >= limits.MAX_SPREADING:
            await asyncio.sleep(1 / self._network.rate)
        live = self._take_up(message, body)
        self._first_hops[message.id] = _FirstHop(live)
        # As many as can be unread, so that a reader can ask about any rumor of its own that it meets.
        if len(self._first_hops) > MAX_UNREAD:
            del self._first_hops[next(iter(self._first_hops))]
        live.start()
        return message.id

    async def was_taken(self, rumor: str) -> bool:
        """Whether another peer took the rumor with this id, which `broadcast` returned. It sends nothing.

        It waits until one has, or until this peer has stopped trying. True does not say that all have it.
        """
        if rumor not in self._first_hops:
            raise ValueError(f"rumor: expected the id of one of this peer's latest {MAX_UNREAD:,} broadcasts")
        return await self._first_hops[rumor].was_taken()

    def _accept(self, rumor: wire.Rumor, body: bytes, envelope: wire.Envelope) -> None:
        payload = self._network.read_payload(rumor, body, envelope)
        # Nothing below may refuse: the answer would show what this peer holds.
        digest = _digest_of(body)
        if live := self._rumors.find(digest):
            self._rumors.heard(digest, live, time.monotonic())
            live.receive(envelope, body)
        elif not self._rumors.has_ended(digest):
            self._take_up(Message(rumor.id, payload), body).receive(envelope, body)

    def _take_up(self, message: Message, body: bytes) -> LiveRumor:
        view, courier = self._require_running()
        if len(self._unread) == MAX_UNREAD:
            structlog.get_logger().warning("unread rumor dropped", rumor=self._unread[0].id)
        self._unread.append(message)
        self._arrived.set()
        live = LiveRumor(
            body, view, courier, self._tasks, listener=lambda *step: None, budget=self._network.budget
        )
        self._rumors.heard(_digest_of(body), live, time.monotonic())
        return live

    def _listen(self) -> tuple[Address, socket.socket]:
        if len(self._candidates) == 1:
            me = self._candidates[0]
            return me, listen(self._bind or me.host, me.port, "--me or --bind")
        for address in self._candidates:
            with suppress(StartError):
                return address, listen(address.host, address.port, "--me")
        raise StartError("no peer's address is free on this machine; name this one with --me and --bind")

    def _require_running(self) -> tuple[View, Courier]:
        if self._running is None:
            raise RuntimeError("the peer is not running; use it with `async with`")
        return self._running


def _find(me: str, peers: list[Address]) -> Address:
    with suppress(ValueError):
        return peers[peers.index(parse_address(me))]
    raise ValueError(f"me: expected the host:port of one of the peers, got {me!r}")


class _HeldRumors:
    """The rumors that a peer holds, within bounds, since no orchestrator says which have ended.

    It retires a rumor that has been quiet for `quiet_seconds`, or the quietest when too many are held.
    """

    def __init__(self, quiet_seconds: float) -> None:
        self._quiet_seconds = quiet_seconds
        self._held: OrderedDict[bytes, tuple[LiveRumor, float]] = OrderedDict()
        self._ended: OrderedDict[bytes, None] = OrderedDict()

    @property
    def busy(self) -> int:
        return sum(live.busy for live, _ in self._held.values())

    def has_ended(self, digest: bytes) -> bool:
        return digest in self._ended

    def find(self, digest: bytes) -> LiveRumor | None:
        return self._held[digest][0] if digest in self._held else None

    def heard(self, digest: bytes, live: LiveRumor, now: float) -> None:
        self._held[digest] = (live, now)
        self._held.move_to_end(digest)
        while self._held:
            oldest, (_, last_heard) = next(iter(self._held.items()))
            if len(self._held) <= MAX_HELD and now - last_heard < self._quiet_seconds:
                break
            self._retire(oldest)

    def close(self) -> None:
        for digest in list(self._held):
            self._retire(digest)

    def _retire(self, digest: bytes) -> None:
        self._held.pop(digest)[0].end()
        self._ended[digest] = None
        if len(self._ended) > MAX_REMEMBERED:
            self._ended.popitem(last=False)


def _digest_of(body: bytes) -> bytes:
    """A rumor is known by its whole body.

    Were it known by its id, a member could send that id with another payload, and see who passes on the
    first one instead: those peers held it already.
    """
    return hashlib.blake2b(body, digest_size=32).digest()


class _FirstHop:
    """Whether another peer took a rumor that began here.

    This only watches the answers that every sender gets. A probe or one more retry would mark the source.
    """

    def __init__(self, live: LiveRumor) -> None:
        self._rumor = live.rumor.id
        self._taken = False
        self._settled = asyncio.Event()
        live.on_shared = self._succeed
        # A message that no peer takes comes back to its sender, so an idle source has spent its budget.
        live.on_idle = live.on_end = self._give_up

    async def was_taken(self) -> bool:
        await self._settled.wait()
        return self._taken

    def _succeed(self) -> None:
        self._taken = True
        self._settled.set()

    def _give_up(self) -> None:
        if not self._settled.is_set():
            self._settled.set()
            structlog.get_logger().warning("rumor lost: no peer took it", rumor=self._rumor)
