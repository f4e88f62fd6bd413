"""One rumor at one node: its protocol's handlers, joined to real timers and to the outbox.

- The clock never waits for a reply: each message travels in a task of its own, which ends in bounded time.
- A node sends the rumor at most `budget` times, and does a bounded amount besides. So every rumor ends.
- A delay counts from when its cause was due, so that a late timer does not slow the clock.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from itertools import count
from random import Random, SystemRandom
from typing import Any, Literal

from node import wire
from node.courier import Courier
from node.epoch_memory import new_epoch_key
from node.network_view import View
from node.outbox import Outbox, Outgoing
from node.protocols.kit import PLAIN, registry
from node.protocols.kit.base import NO_TIMER
from node.protocols.kit.budget import backstop_budget
from node.protocols.kit.declarations import Mark
from node.protocols.kit.driver import RECEIVE, START, WAKE, Driver, Epoch
from service_kit.errors import PluginError, Refusal
from service_kit.process import Tasks
from service_kit.watchdog import alarm

Kind = Literal["start", "send", "receive", "redirect", "lost", "request", "turn"]
# Told the kind of step, the other node, the envelope, and for a send the seconds that its timer was late.
Listener = Callable[[Kind, int, wire.Envelope, float], None]

# A retry follows within seconds, so only the latest nonces can be seen again.
MAX_NONCES = 4096
# Less than the orchestrator waits for a silent node, so that it hears of the cause.
STUCK_SECONDS = 5.0


class LiveRumor:
    """Raises SettingError if this node lacks the rumor's protocol. `lasting` is its state across rumors."""

    def __init__(
        self,
        body: bytes,
        view: View,
        courier: Courier,
        tasks: Tasks,
        listener: Listener,
        swallow: bool = False,
        lasting: dict[str, Any] | None = None,
        budget: int | None = None,
        epoch: Epoch | None = None,
    ) -> None:
        """`budget` replaces the one that the body states. With no `epoch`, the rumor is one of its own."""
        self.rumor = rumor = wire.decode(body)
        self._protocol = rumor.named_protocol.resolve()
        self._kind = self._protocol.kind
        # SystemRandom has no state, so forked nodes cannot share a stream.
        self._rng = SystemRandom() if rumor.seed is None else Random(f"{rumor.seed}/{view.me}")
        lasting, epoch = {} if lasting is None else lasting, epoch or Epoch(new_epoch_key())
        self._driver = Driver(self._protocol, view.links, self._rng.random, lasting, epoch)
        self._guard = nullcontext if registry.is_built_in(self._kind) else partial(alarm, STUCK_SECONDS)
        # For a protocol in seconds the rate is a fast-forward. In periods it says how often a node wakes.
        speed = rumor.rate if self._kind.unit == "seconds" else 1.0
        self.outbox = Outbox(view, courier, rumor.faults, self._rng, self._note_detour, speed)
        self._body = body
        self._me = view.me
        self._tasks = tasks
        self._listener = listener
        self._swallows = swallow
        self._budget = 0 if swallow else (budget or rumor.budget)
        # Pull at s=0 takes three such steps a period, for under n·(ln n + 21) periods.
        self._most_other_steps = 2 * len(view.urls) * max(rumor.budget, backstop_budget(len(view.urls)))
        self._other_steps = 0
        self._timers: dict[int, asyncio.TimerHandle] = {}
        self._keys_of_delayed = count(len(self._kind.outline.timers))
        self._nonces: dict[str, None] = {}
        self._to_myself: deque[wire.Envelope] = deque()
        self._skips_announcers = self._protocol.blank().skips_announcers
        self._announcers: set[int] = set()
        self._under_way = 0
        self._noted = (False, False)
        self.on_idle: Callable[[], None] | None = None
        self.on_end: Callable[[], None] | None = None
        # Called at each sign that another node has the rumor: it took a message, or sent one.
        self.on_shared: Callable[[], None] | None = None
        # Called for each receipt that tells an adversary something, just after the listener.
        self.on_observed: Callable[[wire.Envelope, Mark], None] | None = None
        self.on_failure: Callable[[PluginError], None] | None = None

    @property
    def active(self) -> bool:
        return self._driver.active and not self.outbox.closed

    @property
    def busy(self) -> bool:
        """Whether this node can still move the rumor without first getting a message."""
        waits = len(self._timers) > (WAKE in self._timers)
        return self.active or ((waits or self._under_way > 0) and not self.outbox.closed)

    def start(self) -> None:
        self._handle(START, time.monotonic(), wire.Envelope(self._me, ""))
        self._settle()

    def awaken(self) -> None:
        """For a protocol whose nodes wake before they have heard of the rumor."""
        self._keep_clock(time.monotonic())

    def receive(self, envelope: wire.Envelope, body: bytes) -> None:
        if envelope.mark not in self._kind.outline.mark_names:
            raise Refusal(400, f"mark: {self._kind.name} has no {envelope.mark}")
        if self.outbox.closed or envelope.nonce in self._nonces:
            return
        self._nonces[envelope.nonce] = None
        if len(self._nonces) > MAX_NONCES:
            del self._nonces[next(iter(self._nonces))]
        if self._mark_of(envelope).carries_rumor:
            self._body = body
            if self.on_shared and envelope.sender != self._me:
                self.on_shared()
        elif self._skips_announcers and self._mark_of(envelope).kind == "announcement":
            self._announcers.add(envelope.sender)
        self._handle(RECEIVE, time.monotonic(), envelope)
        self._settle()

    def end(self) -> None:
        self.outbox.close()
        for timer in self._timers.values():
            timer.cancel()
        if self.on_end:
            self.on_end()

    def _handle(self, event: int, due: float, envelope: wire.Envelope | None = None) -> None:
        rate, driver = self.rumor.rate, self._driver
        sender, mark = (envelope.sender, self._number_of(envelope)) if envelope else (self._me, PLAIN)
        try:
            with self._guard():
                actions = driver.handle(event, due * rate, sender, mark)
        except PluginError as error:
            self._fail(error)
            return
        sends = [action[1:] for action in actions if action[0] == NO_TIMER and self._may_send(action[2])]
        if self._kind.spreads_once:  # or low ids would win every race, where the simulator draws
            self._rng.shuffle(sends)
        driver.active &= self._budget > 0
        self._keep_clock(due)
        for timer, _, _, delay in actions:
            if timer != NO_TIMER:
                self._set_timer(timer, due + delay / rate, partial(self._fire, timer))
        if envelope:
            self._note_receipt(event, envelope)
        for to, mark, delay in sends:
            if delay:
                self._set_timer(
                    next(self._keys_of_delayed), due + delay / rate, partial(self._send, to, mark)
                )
            else:
                self._send(to, mark, due)

    def _may_send(self, mark: int) -> bool:
        kind = self._kind.outline.marks[mark]
        if self._swallows and kind.needs_rumor:
            return False
        if not kind.carries_rumor:
            self._other_steps += 1
            return True
        allowed = self._budget > 0
        self._budget -= allowed
        return allowed

    def _keep_clock(self, since: float) -> None:
        if not (self._driver.active or self._kind.always_awake):
            self._set_timer(WAKE, math.inf, self._wake)
        elif WAKE not in self._timers:
            self._set_timer(WAKE, since + self._rng.expovariate(self.rumor.rate), self._wake)

    def _set_timer(self, key: int, due: float, then: Callable[[float], None]) -> None:
        if running := self._timers.pop(key, None):
            running.cancel()
        if due < math.inf and not self.outbox.closed:
            wait = due - time.monotonic()
            self._timers[key] = asyncio.get_running_loop().call_later(wait, self._ring, key, due, then)

    def _ring(self, key: int, due: float, then: Callable[[float], None]) -> None:
        del self._timers[key]
        then(due)
        self._settle()

    def _wake(self, due: float) -> None:
        self._fire(WAKE, due)

    def _fire(self, timer: int, due: float) -> None:
        self._other_steps += 1
        self._handle(timer, due)

    def _send(self, to: int, mark: int, due: float) -> None:
        outline, target = self._kind.outline, self.outbox.target_for(to)
        if target is None or (target in self._announcers and outline.marks[mark].kind == "announcement"):
            return
        kind, envelope = (
            outline.marks[mark],
            wire.Envelope(self._me, wire.new_nonce(), outline.mark_names[mark]),
        )
        if target == self._me:
            self._to_myself.append(envelope)
        else:
            # Nodes that are always awake never stop asking, so there only the rumor itself keeps one busy.
            counts = kind.carries_rumor or not self._kind.always_awake
            self._under_way += counts
            body = self._body if kind.carries_rumor else wire.without_payload(self._body)
            self._tasks.start(self._carry(Outgoing(to, target, envelope, body), counts))
        if kind.carries_rumor or kind.counts_as_request:
            self._note("send" if kind.carries_rumor else "request", target, envelope, time.monotonic() - due)

    async def _carry(self, message: Outgoing, counts: bool) -> None:
        try:
            taken_by = await self.outbox.carry(message)
            if taken_by == self._me:
                self._to_myself.append(message.envelope)
            elif taken_by is not None and self.on_shared:
                self.on_shared()
        finally:
            self._under_way -= counts
            self._settle()

    def _settle(self) -> None:
        """Takes the messages that the node has sent to itself, and tells what no step has shown."""
        while self._to_myself and not self.outbox.closed and self._other_steps <= self._most_other_steps:
            self._handle(RECEIVE, time.monotonic(), self._to_myself.popleft())
        if self._other_steps > self._most_other_steps and not self.outbox.closed:
            steps = f"{self._most_other_steps:,} wake-ups, timers and messages without the rumor"
            self._fail(PluginError("protocol", f"{self._kind.name} never stops: one node has had {steps}"))
        was_active, was_busy = self._noted
        if self.active != was_active or (self.busy and not was_busy):
            self._note("turn", self._me, wire.Envelope(self._me, ""))
        self._noted = (self.active, self.busy)
        if self.on_idle and not self.busy and was_busy:
            self.on_idle()

    def _note_receipt(self, event: int, envelope: wire.Envelope) -> None:
        mark = self._mark_of(envelope)
        if mark.carries_rumor:
            self._note("start" if event == START else "receive", envelope.sender, envelope)
        if self.on_observed and event == RECEIVE and mark.is_observed:
            self.on_observed(envelope, mark)

    def _note_detour(self, kind: Kind, message: Outgoing) -> None:
        if self._mark_of(message.envelope).carries_rumor:
            self._note(kind, message.target, message.envelope)

    def _note(self, kind: Kind, peer: int, envelope: wire.Envelope, lag: float = 0.0) -> None:
        if kind != "request":
            self._noted = (self.active, True)
        self._listener(kind, peer, envelope, lag)

    def _number_of(self, envelope: wire.Envelope) -> int:
        return self._kind.outline.mark_names.index(envelope.mark)

    def _mark_of(self, envelope: wire.Envelope) -> Mark:
        return self._kind.outline.marks[self._number_of(envelope)]

    def _fail(self, error: PluginError) -> None:
        self.end()
        if self.on_failure:
            self.on_failure(error)
