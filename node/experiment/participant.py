"""A node's part in experiments: it takes gossip from peers and orders from the orchestrator.

A late message cannot bring an ended rumor back. Each roster remembers which of its rumors have ended,
and a message for a roster that the node no longer holds is refused. The orchestrator replaces the roster
every few hundred rumors, which bounds that memory.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import structlog

from node import wire
from node.courier import GONE, Courier
from node.epoch_memory import Epochs
from node.experiment import control
from node.experiment.clock import Clock
from node.experiment.journal import Journal, Record
from node.experiment.reporter import Reporter
from node.live_rumor import Kind, LiveRumor
from node.network_view import View
from node.protocols.kit.declarations import Mark
from node.protocols.kit.driver import Epoch
from service_kit.errors import Refusal, SettingError
from service_kit.process import Tasks


@dataclass
class _Roster:
    view: View
    curious: bool
    ended: set[str] = field(default_factory=set)
    crashed: set[str] = field(default_factory=set)


class Participant:
    def __init__(self, courier: Courier, clock: Clock, tasks: Tasks) -> None:
        self.clock = clock
        self.journal = Journal()
        self.reporter = Reporter(clock)
        self._courier = courier
        self._tasks = tasks
        self._rosters: dict[int, _Roster] = {}
        self._epochs = Epochs()

    def accept(self, rumor: wire.Rumor, body: bytes, envelope: wire.Envelope) -> None:
        roster = self._rosters.get(rumor.roster)
        if roster is None or rumor.id in roster.crashed:
            raise Refusal(GONE, "this node takes no part in that rumor")
        if envelope.sender not in roster.view.urls:
            raise Refusal(400, f"sender: node {envelope.sender} is not on the rumor's roster")
        record = self._record(rumor.id, rumor.roster)
        if record and (live := record.live or self._take_up(record, body)):
            live.receive(envelope, body)

    def obey(self, order: control.Order) -> None:
        match order:
            case control.SetRoster():
                self._set_roster(order)
            case control.Inject(rumor=rumor, clock_only=True):
                record = self._record(rumor.id, rumor.roster)
                with suppress(Refusal):
                    if record and (live := record.live or self._take_up(record, rumor.encode())):
                        live.awaken()
            case control.Inject(rumor=rumor):
                # An orchestrator that has restarted injects again, in case it had not got that far.
                record = self._record(rumor.id, rumor.roster)
                with suppress(Refusal):  # it lacks its route, so to the orchestrator it was dead
                    if record and not record.live and (live := self._take_up(record, rumor.encode())):
                        live.start()
            case control.Watch():
                self._record(order.rumor, order.roster)
            case control.SetEpoch():
                if record := self._record(order.rumor, order.roster):
                    record.epoch = order
            case control.Down():
                if record := self._record(order.rumor, order.roster):
                    record.down = frozenset(order.nodes)
                    if record.live:
                        record.live.outbox.reported_down = record.down
            case control.StopRumor():
                if record := self._record(order.rumor, order.roster):
                    self._end(record)
                    if order.crash:
                        self._rosters[order.roster].crashed.add(order.rumor)

    def close(self) -> None:
        for record in list(self.journal.open.values()):
            if record.live:
                record.live.end()

    def _set_roster(self, order: control.SetRoster) -> None:
        urls = {} if order.base is None else dict(self._rosters[order.base].view.urls)
        urls.update(order.changed)
        for node in order.removed:
            del urls[node]
        for record in list(self.journal.open.values()):
            if record.roster not in order.keep:
                self._end(record)
        self._rosters = {version: kept for version, kept in self._rosters.items() if version in order.keep}
        view = View.of(order.me, urls, order.neighbors, order.inbound).with_delays(order.delays)
        self._rosters[order.version] = _Roster(view, bool(order.collector))
        self.reporter.collector = order.collector or self.reporter.collector

    def _record(self, rumor: str, version: int) -> Record | None:
        """The rumor's record, opened if need be. None once the rumor has ended."""
        if record := self.journal.open.get(rumor):
            return record
        roster = self._rosters.get(version)
        if roster is None or rumor in roster.ended:
            return None
        if roster.curious and not rumor.startswith(control.CALIBRATION_PREFIX):
            self.reporter.open(rumor, roster.view.me)
        record = self.journal.open[rumor] = Record(rumor, version)
        return record

    def _take_up(self, record: Record, body: bytes) -> LiveRumor | None:
        """None if this node lacks the protocol. A message can name one, and never makes a node load it."""
        rumor = wire.decode(body)
        try:
            live = self._new_live_rumor(record, rumor, body)
        except SettingError as error:
            self._fail(
                record,
                SettingError("protocol", f"a node cannot run {rumor.named_protocol.name!r}: {error.problem}"),
            )
            return None
        live.outbox.reported_down = record.down
        record.timed_out = live.outbox.timed_out
        live.on_idle = partial(self.journal.note_idle, record)
        live.on_observed = partial(self._report, record)
        live.on_failure = partial(self._fail, record)
        record.live = live
        return live

    def _new_live_rumor(self, record: Record, rumor: wire.Rumor, body: bytes) -> LiveRumor:
        roster, told = self._rosters[record.roster], record.epoch
        if told is None and rumor.named_protocol.resolve().overlay():
            # The node was frozen or out of touch, and the order may still come. The sender tries again.
            raise Refusal(503, "this node has not been given its route for that rumor")
        view = roster.view.with_delays(told.delays) if told else roster.view
        if rumor.id.startswith(control.CALIBRATION_PREFIX):  # it measures the machine, and not the links
            view = replace(view, delays={})
        memory = self._epochs.memory_of(rumor.epoch, told.seed if told else None)
        return LiveRumor(
            body,
            view,
            self._courier,
            self._tasks,
            partial(self._note, record),
            swallow=roster.curious and rumor.faults.swallow,
            lasting=memory.lasting,
            epoch=Epoch(memory.key, tuple(told.route if told else ())),
        )

    def _note(self, record: Record, kind: Kind, peer: int, envelope: wire.Envelope, lag: float) -> None:
        if live := record.live:
            held = live.outbox.hold_for(peer) if kind in ("send", "redirect") else 0.0
            step = control.Step(
                kind, self.clock.now(), peer, envelope.nonce, live.active, lag, held, envelope.mark
            )
            self.journal.add(record, step)

    def _report(self, record: Record, envelope: wire.Envelope, mark: Mark) -> None:
        # A receipt that is also a step has the same time in both, so the trace gives the collector's order.
        now = record.steps[-1].time if mark.carries_rumor else self.clock.now()
        self.reporter.add(record.rumor, now, envelope, mark.is_empty)

    def _fail(self, record: Record, error: SettingError) -> None:
        if record.error is None:
            structlog.get_logger().error("protocol failed", rumor=record.rumor, cause=error.problem)
            self.journal.fail(record, error.problem[:2000])

    def _end(self, record: Record) -> None:
        self._rosters[record.roster].ended.add(record.rumor)
        self.journal.end(record)
        self.reporter.close(record.rumor)
