"""Starts one rumor on the nodes, follows it, and decides when and how it has ended.

Every order given here can be given twice, so an orchestrator that restarts simply runs this again.
"""

import asyncio
import math
import time
from collections.abc import Iterable

from node.experiment import control
from orchestrator.cluster.membership import REJOIN_SECONDS, Member, Membership
from orchestrator.cluster.roster import Roster
from orchestrator.rumors.plan import Plan
from orchestrator.rumors.result import Result, Status, backstopped, measure
from orchestrator.rumors.trace import Trace
from service_kit.process import wait_for_event

# Longer than a node holds back its progress, so a healthy rumor is seldom probed.
QUIET_SECONDS = 1.2 * control.UPDATE_SECONDS


class Run:
    def __init__(self, plan: Plan, roster: Roster, membership: Membership) -> None:
        self.plan = plan
        self.roster = roster
        self.trace = Trace()
        self.changed = asyncio.Event()
        self._membership = membership
        self._ids = {instance: node for node, instance in roster.instances.items()}
        self._crashed: set[int] = set()
        self._reported_down: set[int] = set()
        self._cancelled = False
        self._live: dict[int, Member] | None = None

    def add_progress(self, member: Member, progress: control.Progress) -> None:
        if (node := self._ids.get(member.instance)) is not None:
            informed = len(self.trace.informed_at)
            self.trace.add(node, progress)
            if len(self.trace.informed_at) > informed or not self.trace.busy or self.trace.error:
                self.changed.set()

    def membership_changed(self) -> None:
        self._live = None
        self.changed.set()

    def cancel(self) -> None:
        self._cancelled = True
        self.changed.set()

    def snapshot(self) -> Result:
        return measure(self.plan, self.roster, self.trace, self.live())

    def live(self) -> dict[int, Member]:
        if self._live is None:
            members = self._members(self.roster.instances.keys() - self._crashed)
            self._live = {node: member for node, member in members.items() if member.alive}
        return self._live

    async def wait_for_nodes(self) -> None:
        """After a restart: give the nodes time to come back, and take what they did meanwhile."""
        deadline = time.monotonic() + REJOIN_SECONDS
        while len(self.live()) < len(self.roster.instances) and time.monotonic() < deadline:
            await wait_for_event(self.changed, deadline - time.monotonic())
        await self._call(control.Probe(), self.live())

    async def spread(self) -> Result:
        rumor = self.plan.rumor
        await self._crash_if_due()
        await self._hand_out_epoch()
        for member in self._members(self.roster.curious).values():
            member.tell(control.Watch(rumor=rumor.id, roster=rumor.roster))
        await self._call(control.Inject(rumor=rumor), [self.plan.source])
        if self.plan.always_awake:
            # After the source, or its neighbours would hear it say that it has nothing to tell.
            blank = control.Inject(rumor=rumor.model_copy(update={"payload": ""}), clock_only=True)
            await self._call(blank, self.roster.instances)
        await self._follow()
        followed = self.live()
        await self._call(control.StopRumor(rumor=rumor.id, roster=rumor.roster), self.roster.instances)
        # A node that woke up only after the stop was not missed.
        live = {node: member for node, member in self.live().items() if node in followed}
        error = self.trace.error or self._endless(live)
        reason = error or self._why_incomplete(live)
        clock_error = max((member.clock_error for member in live.values()), default=0.0)
        status: Status = "incomplete" if reason else "complete"
        plan = self.plan.model_copy(update={"joining": self.plan.joining and not self._all_were_in()})
        return measure(plan, self.roster, self.trace, live, status, reason, clock_error, error)

    async def _hand_out_epoch(self) -> None:
        if self.plan.epoch:
            orders = self.plan.epoch.orders(self.plan.rumor.id, self.roster)
            await asyncio.gather(
                *(member.call(orders[node]) for node, member in self._members(orders).items())
            )

    def _all_were_in(self) -> bool:
        """Whether it has turned out that no node was still on its way when the rumor began."""
        latecomers = any(
            member.instance not in self._ids for member in self._membership.members() if member.alive
        )
        return not (latecomers or self._membership.joining)

    async def _follow(self) -> None:
        # A rumor that each node spreads once ends by itself, and what it sends late is part of its cost.
        ends_when_all_know = self.plan.stop == "global" and not self.plan.spreads_once
        while not (self._cancelled or self.trace.error):
            await self._crash_if_due()
            self._report_down()
            live = self.live()
            if ends_when_all_know and live.keys() <= self.trace.informed_at.keys():
                return
            moves = self.trace.moves
            await wait_for_event(self.changed, QUIET_SECONDS)
            if moves == self.trace.moves and await self._has_died_out():
                return

    async def _has_died_out(self) -> bool:
        """All were idle when last heard, and a probe of all finds that none has moved since.

        A sender is busy until its message is acknowledged, so nothing can be in flight either.
        """
        live, moves = self.live(), self.trace.moves
        if not self.trace.busy.isdisjoint(live):
            return False
        await self._call(control.Probe(), live)
        return moves == self.trace.moves and self.live().keys() <= live.keys()

    async def _crash_if_due(self) -> None:
        due = math.ceil(self.plan.faults.crash_at * len(self.roster.instances))
        if self.plan.victims and not self._crashed and max(1, len(self.trace.informed_at)) >= due:
            rumor = self.plan.rumor
            await self._call(
                control.StopRumor(rumor=rumor.id, roster=rumor.roster, crash=True), self.plan.victims
            )
            self._crashed, self._live = set(self.plan.victims), None

    def _report_down(self) -> None:
        # Those that only play dead refuse messages at once, so senders need no help to find them.
        live, rumor = self.live(), self.plan.rumor
        if len(live) + len(self._crashed) == len(self.roster.instances) and not self._reported_down:
            return
        down = self.roster.instances.keys() - live.keys() - self._crashed
        if down != self._reported_down:
            self._reported_down = down
            for member in live.values():
                member.tell(control.Down(rumor=rumor.id, roster=rumor.roster, nodes=sorted(down)))

    def _endless(self, live: dict[int, Member]) -> str | None:
        """A plug-in that only the backstop has ended, with some nodes uninformed and none dead."""
        rumor, missed = self.plan.rumor, live.keys() - self.trace.informed_at.keys()
        is_plugin, all_live = rumor.named_protocol.digest is not None, len(live) == len(self.roster.instances)
        if not (is_plugin and missed and all_live and backstopped(self.plan, self.roster, self.trace)):
            return None
        return (
            f"{rumor.named_protocol.name} never stops: {len(missed)} nodes were still uninformed when a node "
            f"had sent {rumor.budget} messages; if it needs more, give a larger budget"
        )

    def _why_incomplete(self, live: dict[int, Member]) -> str | None:
        if live and live.keys() <= self.trace.informed_at.keys():
            return None
        if self._cancelled:
            return "the operator stopped it"
        if not live:
            return "all of its nodes are gone"
        if not self.trace.informed_at:
            return "the source was dead before it could start"
        spent = self.trace.spent(self.plan.rumor.budget)
        lost = sum(step.kind == "lost" for _, step in self.trace.steps)
        dead = len(self.roster.instances) - len(live)
        causes = {
            f"dead or frozen nodes: {dead}": dead,
            f"lost messages: {lost}": lost,
            "curious nodes swallowed what they got": self.plan.faults.swallow,
            f"nodes that spent their budget of {self.plan.rumor.budget}: {spent}": spent,
        }
        found = [cause for cause, applies in causes.items() if applies]
        return f"it died out with no active node left ({'; '.join(found) or 'some nodes were out of reach'})"

    def _members(self, nodes: Iterable[int]) -> dict[int, Member]:
        found = ((node, self._membership.find(self.roster.instances[node])) for node in nodes)
        return {node: member for node, member in found if member}

    async def _call(self, order: control.Order, nodes: Iterable[int]) -> None:
        await asyncio.gather(*(member.call(order) for member in self._members(nodes).values()))
