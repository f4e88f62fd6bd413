"""Warms the nodes and measures what they carry, with rumors that every node starts at once.

These rumors take the path of any other, journals included. They have no source, are not stored, and never
reach the collector.
"""

import asyncio
import math
import secrets
import time
from dataclasses import dataclass, field
from statistics import fmean

import structlog

from node import limits, wire
from node.experiment import control
from orchestrator.cluster.membership import Member, Membership
from orchestrator.cluster.roster import Roster, Rosters
from orchestrator.pacing.pace import Pace
from orchestrator.rumors.trace import Trace
from service_kit.process import wait_for_event

# In a burst a node takes several messages each time it wakes, so a steady flow saturates well below it.
SHARE_OF_BURST = 0.35
# The machine may have got other work since.
STALE_SECONDS = 60.0
_BURST_MESSAGES, _LEAST_SENDS = 400, 3
_STEADY_SECONDS = 0.5
# A frozen node keeps its senders busy, and must not hold up the first rumor for long.
_PATIENCE_SECONDS = 5.0
# A steady flow is too heavy if hops take longer than this, unless half the flow is no quicker.
_EASY_HOP_SECONDS = 0.005
_MOST_HALVINGS = 2


@dataclass
class _TrialRumor:
    rumor: str
    trace: Trace = field(default_factory=Trace)
    idle: asyncio.Event = field(default_factory=asyncio.Event)


class Calibrator:
    def __init__(self, pace: Pace, membership: Membership, rosters: Rosters) -> None:
        self._pace = pace
        self._membership = membership
        self._rosters = rosters
        self._warm: set[str] = set()
        self._measured_at = -math.inf
        self._current: _TrialRumor | None = None

    @property
    def has_cold_nodes(self) -> bool:
        alive = {member.instance for member in self._membership.members() if member.alive}
        return len(alive) >= limits.MIN_NODES and not alive <= self._warm

    @property
    def is_stale(self) -> bool:
        return not self._pace.given and time.monotonic() - self._measured_at > STALE_SECONDS

    def add_progress(self, member: Member, progress: control.Progress) -> bool:
        """Whether it belongs to the calibration that is under way."""
        current = self._current
        if current is None or current.rumor != progress.rumor:
            return False
        current.trace.add(member.seat, progress)
        (current.idle.clear if current.trace.busy else current.idle.set)()
        return True

    async def calibrate(self) -> None:
        """No rumor may be spreading."""
        roster = self._rosters.draft()
        try:
            while not await self._rosters.put_in_force(roster, in_use=()):
                roster = self._rosters.draft()
            if len(roster.instances) < limits.MIN_NODES:
                return
            if not self._warm.issuperset(roster.instances.values()):
                await self._spread(roster, limits.MAX_RATE, _LEAST_SENDS, _PATIENCE_SECONDS)
            if not self._pace.given:
                await self._measure(roster)
            self._measured_at = time.monotonic()
        finally:
            # Also if the roster could not be saved, or clients would wait for ever instead of being told.
            self._warm = set(roster.instances.values())

    async def _measure(self, roster: Roster) -> None:
        sends = max(_LEAST_SENDS, math.ceil(_BURST_MESSAGES / len(roster.instances)))
        burst = _throughput(await self._spread(roster, limits.MAX_RATE, sends, _PATIENCE_SECONDS))
        load = SHARE_OF_BURST * burst if burst else self._pace.load
        hop = await self._hop_at(roster, load)
        for _ in range(_MOST_HALVINGS):
            if hop <= _EASY_HOP_SECONDS:
                break
            lighter = await self._hop_at(roster, load / 2)
            if lighter > 0.7 * hop:
                break
            load, hop = load / 2, lighter
        self._pace.set_measured(load, hop)
        structlog.get_logger().info(
            "pace measured", load=self._pace.load, hop_ms=round(hop * 1e3, 1), max_rate=self._pace.max_rate
        )

    async def _hop_at(self, roster: Roster, load: float) -> float:
        """Seconds of timer lag and latency under a steady `load`; if nothing arrives, the whole trial."""
        rate = min(limits.MAX_RATE, max(limits.MIN_RATE, load / len(roster.instances)))
        trace = await self._spread(roster, rate, math.ceil(rate * _PATIENCE_SECONDS) + 8, _STEADY_SECONDS)
        # Starting and stopping all nodes is work of its own, so only the time between counts.
        began = max((step.time for _, step in trace.steps if step.kind == "start"), default=0.0)
        hops = trace.hops_sent_between(began + 0.1 * _STEADY_SECONDS, began + 0.9 * _STEADY_SECONDS)
        return fmean(hops) if hops else _STEADY_SECONDS

    async def _spread(self, roster: Roster, rate: float, budget: int, seconds: float) -> Trace:
        """All nodes send at `rate`, until each has spent its `budget` or `seconds` have passed."""
        rumor_id = control.CALIBRATION_PREFIX + secrets.token_hex(8)
        rumor = wire.Rumor(id=rumor_id, payload="", s=1.0, rate=rate, budget=budget, roster=roster.version)
        members = [member for member in map(self._membership.find, roster.instances.values()) if member]
        current = self._current = _TrialRumor(rumor_id)
        try:
            await _call_all(members, control.Inject(rumor=rumor))
            await wait_for_event(current.idle, seconds)
            await _call_all(members, control.StopRumor(rumor=rumor_id, roster=roster.version))
        finally:
            self._current = None
        return current.trace


async def _call_all(members: list[Member], order: control.Order) -> None:
    await asyncio.gather(*(member.call(order) for member in members))


def _throughput(trace: Trace) -> float | None:
    """Messages a second from the first start until nine in ten had arrived: stragglers say little."""
    receipts = sorted(step.time for _, step in trace.steps if step.kind == "receive")
    count = int(0.9 * len(receipts))
    seconds = count and receipts[count - 1] - min(step.time for _, step in trace.steps)
    return count / seconds if seconds > 0 else None
