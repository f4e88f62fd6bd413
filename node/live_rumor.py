"""One rumor at one node: the state machine, joined to a real timer and to the courier.

The clock never waits for a reply: each message travels in a task of its own. A node has at most
`budget` of those for a rumor, and each ends in bounded time.
"""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from random import Random, SystemRandom
from typing import Literal

from node import wire
from node.courier import Courier
from node.protocol import Muting
from node.variants import Dandelion, DelayedStart
from service_kit.process import Tasks

Kind = Literal["start", "send", "receive", "redirect", "lost"]
# Told the kind of step, the other node, the envelope, and for a send the seconds that its timer was late.
Listener = Callable[[Kind, int, wire.Envelope, float], None]

# A retry follows within seconds, so only the latest nonces can be seen again.
MAX_NONCES = 4096
# How long a sender takes to notice an injected loss, and how often it tries before it gives up.
LOSS_PAUSE_SECONDS = 0.01
MAX_LOSSES = 1000


@dataclass(frozen=True)
class View:
    """The network as one node sees it. `targets` includes `me`."""

    me: int
    urls: Mapping[int, str]
    targets: Sequence[int]


class LiveRumor:
    def __init__(
        self,
        body: bytes,
        view: View,
        courier: Courier,
        tasks: Tasks,
        listener: Listener,
        swallow: bool = False,
    ) -> None:
        self.rumor = wire.decode(body)
        self._body = body
        self._view = view
        self._courier = courier
        self._tasks = tasks
        self._listener = listener
        self._machine = _new_machine(self.rumor, view, budget=0 if swallow else self.rumor.budget)
        self._timer: asyncio.TimerHandle | None = None
        self._nonces: dict[str, None] = {}
        self._unreachable: set[int] = set()
        self._in_flight = 0
        self._ended = False
        self.reported_down: frozenset[int] = frozenset()
        self.on_idle: Callable[[], None] | None = None
        self.on_end: Callable[[], None] | None = None
        # Called at each sign that another node has the rumor: it took a message, or sent one.
        self.on_shared: Callable[[], None] | None = None

    @property
    def active(self) -> bool:
        return self._machine.wake_at is not None and not self._ended

    @property
    def busy(self) -> bool:
        """Whether this node can still cause a receipt without first getting one."""
        return self.active or (self._in_flight > 0 and not self._ended)

    def start(self) -> None:
        self._machine.start(time.monotonic())
        self._arm()
        self._listener("start", self._view.me, wire.Envelope(self._view.me, ""), 0.0)

    def receive(self, envelope: wire.Envelope) -> None:
        if self._ended or envelope.nonce in self._nonces:
            return
        self._nonces[envelope.nonce] = None
        if len(self._nonces) > MAX_NONCES:
            del self._nonces[next(iter(self._nonces))]
        self._machine.receive(time.monotonic(), envelope.stem)
        self._arm()
        self._listener("receive", envelope.sender, envelope, 0.0)
        if self.on_shared and envelope.sender != self._view.me:
            self.on_shared()

    def end(self) -> None:
        self._ended = True
        if self._timer:
            self._timer.cancel()
        if self.on_end:
            self.on_end()

    def _notify_if_idle(self) -> None:
        if self.on_idle and not self.busy:
            self.on_idle()

    def _arm(self) -> None:
        due = self._machine.wake_at
        if due is not None and self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(due - time.monotonic(), self._wake, due)

    def _wake(self, due: float) -> None:
        lag = time.monotonic() - due
        envelope = wire.Envelope(self._view.me, wire.new_nonce(), self._machine.stem)
        target = self._machine.wake()
        self._timer = None
        self._arm()
        self._listener("send", target, envelope, lag)
        if target == self._view.me:
            self.receive(envelope)
            self._notify_if_idle()
        else:
            self._in_flight += 1
            self._tasks.start(self._send(target, envelope))

    async def _send(self, target: int, envelope: wire.Envelope) -> None:
        try:
            if not await self._survives_faults():
                self._listener("lost", target, envelope, 0.0)
                return
            while not self._ended and not await self._deliver(target, envelope) and not self._ended:
                if not self.rumor.faults.retries:
                    self._listener("lost", target, envelope, 0.0)
                    return
                self._unreachable.add(target)
                while self._is_dead(target):
                    target = self._machine.draw_target()
                self._listener("redirect", target, envelope, 0.0)
        finally:
            self._in_flight -= 1
            self._notify_if_idle()

    async def _deliver(self, target: int, envelope: wire.Envelope) -> bool:
        view = self._view
        if target == view.me:
            self.receive(envelope)
            return True
        if self._is_dead(target):
            return False
        # Each node keeps connections to the ids that follow its own, so inbound ones are bounded too.
        keep = (target - view.me) % len(view.urls) <= self._courier.kept
        taken = await self._courier.deliver(
            view.urls[target],
            envelope,
            self._body,
            keep,
            # Also with retries off: a busy machine must not add to the loss that an experiment asked for.
            try_again=lambda: not self._ended and not self._is_dead(target),
        )
        if taken and self.on_shared:
            self.on_shared()
        return taken

    def _is_dead(self, node: int) -> bool:
        return node != self._view.me and (node in self._unreachable or node in self.reported_down)

    async def _survives_faults(self) -> bool:
        faults, rng = self.rumor.faults, self._machine.rng
        losses = 0
        while faults.loss and rng.random() < faults.loss:
            losses += 1
            if not faults.retries or losses == MAX_LOSSES:
                return False
        held = losses * LOSS_PAUSE_SECONDS + faults.delay + (faults.jitter and faults.jitter * rng.random())
        if held:
            await asyncio.sleep(held)
        return True


def _new_machine(rumor: wire.Rumor, view: View, budget: int) -> Muting:
    # SystemRandom has no state, so forked nodes cannot share a stream.
    rng = SystemRandom() if rumor.seed is None else Random(f"{rumor.seed}/{view.me}")
    if rumor.protocol == "dandelion":
        return Dandelion(view.targets, rumor.stem_end, rumor.rate, budget, rng)
    machine = DelayedStart if rumor.protocol == "delayed-start" else Muting
    return machine(view.targets, rumor.s, rumor.rate, budget, rng)
