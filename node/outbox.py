"""The way of one rumor's messages from a node: their targets, latency, injected faults, and dead peers."""

import asyncio
from collections.abc import Callable
from random import Random
from typing import Literal, NamedTuple

from node import wire
from node.courier import Courier
from node.network_view import View
from node.protocols.kit import ANY_NODE

# How long a sender takes to notice an injected loss, and how often it tries before it gives up.
LOSS_PAUSE_SECONDS = 0.01
MAX_LOSSES = 1000


class Outgoing(NamedTuple):
    to: int
    """As the protocol gave it: a node, ANY_NODE or ANY_PEER."""
    target: int
    envelope: wire.Envelope
    body: bytes


class Outbox:
    def __init__(
        self,
        view: View,
        courier: Courier,
        faults: wire.LinkFaults,
        rng: Random,
        on_detour: Callable[[Literal["redirect", "lost"], Outgoing], None],
        speed: float = 1.0,
    ) -> None:
        """Latencies are played out at `speed` times real time."""
        self.closed = False
        self.reported_down: frozenset[int] = frozenset()
        # The peers to which some message has timed out, whether or not a later attempt got through.
        self.timed_out: set[int] = set()
        self._view = view
        self._courier = courier
        self._faults = faults
        self._rng = rng
        self._on_detour = on_detour
        self._speed = speed
        self._unreachable: set[int] = set()
        self._holds: set[asyncio.Future[None]] = set()

    def close(self) -> None:
        self.closed = True
        for hold in self._holds:
            _release(hold)

    def hold_for(self, target: int) -> float:
        """The seconds for which a message waits here, in place of its link's latency."""
        return self._view.delays.get(target, 0.0) / self._speed

    def target_for(self, to: int) -> int | None:
        """None if a peer is to be drawn, and the node has none."""
        if to >= 0:
            return to
        peers = self._view.links.peers
        choices = len(peers) + (to == ANY_NODE)
        if not choices:
            return None
        pick = self._rng.randrange(choices)
        return peers[pick] if pick < len(peers) else self._view.me

    async def carry(self, message: Outgoing) -> int | None:
        """The node that took it, or None. If that is this node itself, the caller delivers it."""
        if not await self._survives_faults():
            self._on_detour("lost", message)
            return None
        while not self.closed:
            if message.target == self._view.me or await self._deliver(message):
                return message.target
            if self.closed:
                break
            target = self._replace_target(message) if self._faults.retries else None
            if target is None:
                self._on_detour("lost", message)
                break
            message = message._replace(target=target)
            self._on_detour("redirect", message)
        return None

    def _replace_target(self, message: Outgoing) -> int | None:
        """Only a target that was drawn can be drawn again."""
        self._unreachable.add(message.target)
        if message.to >= 0:
            return None
        live = [peer for peer in self._view.links.peers if not self._is_dead(peer)]
        if message.to == ANY_NODE:
            live.append(self._view.me)
        return self._rng.choice(live) if live else None

    async def _deliver(self, message: Outgoing) -> bool:
        view, target = self._view, message.target
        if self._is_dead(target):
            return False
        await self._hold(self.hold_for(target))
        if self.closed:
            return False
        # Each node keeps connections to the ids that follow its own, so inbound ones are bounded too.
        keep = (target - view.me) % len(view.urls) <= self._courier.kept
        return await self._courier.deliver(
            view.urls[target],
            message.envelope,
            message.body,
            keep,
            # Also with retries off: a busy machine must not add to the loss that an experiment asked for.
            try_again=lambda: not self.closed and not self._is_dead(target),
            on_timeout=lambda: self.timed_out.add(target),
        )

    async def _hold(self, seconds: float) -> None:
        """Not a plain sleep: a latency has no upper limit, and must not outlast its rumor."""
        if seconds:
            loop = asyncio.get_running_loop()
            hold: asyncio.Future[None] = loop.create_future()
            timer = loop.call_later(seconds, _release, hold)
            self._holds.add(hold)
            try:
                await hold
            finally:
                timer.cancel()
                self._holds.discard(hold)

    def _is_dead(self, node: int) -> bool:
        return node in self._unreachable or node in self.reported_down

    async def _survives_faults(self) -> bool:
        faults, rng = self._faults, self._rng
        losses = 0
        while faults.loss and rng.random() < faults.loss:
            losses += 1
            if not faults.retries or losses == MAX_LOSSES:
                return False
        held = losses * LOSS_PAUSE_SECONDS + faults.delay + (faults.jitter and faults.jitter * rng.random())
        if held:
            await asyncio.sleep(held)
        return True


def _release(hold: asyncio.Future[None]) -> None:
    if not hold.done():
        hold.set_result(None)
