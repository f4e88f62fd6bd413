"""A node's part in experiments: it takes gossip from peers and orders from the orchestrator.

A late message cannot bring an ended rumor back. Each roster remembers which of its rumors have ended,
and a message for a roster that the node no longer holds is refused. The orchestrator replaces the roster
every few hundred rumors, which bounds that memory.
"""

from dataclasses import dataclass, field
from functools import partial

from node import wire
from node.courier import GONE, Courier
from node.experiment import control
from node.experiment.clock import Clock
from node.experiment.journal import Journal, Record
from node.experiment.reporter import Reporter
from node.live_rumor import Kind, LiveRumor, View
from service_kit.errors import Refusal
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

    def accept(self, rumor: wire.Rumor, body: bytes, envelope: wire.Envelope) -> None:
        roster = self._rosters.get(rumor.roster)
        if roster is None or rumor.id in roster.crashed:
            raise Refusal(GONE, "this node takes no part in that rumor")
        if envelope.sender not in roster.view.urls:
            raise Refusal(400, f"sender: node {envelope.sender} is not on the rumor's roster")
        if record := self._record(rumor.id, rumor.roster):
            (record.live or self._take_up(record, body)).receive(envelope)

    def obey(self, order: control.Order) -> None:
        match order:
            case control.SetRoster():
                self._set_roster(order)
            case control.Inject(rumor=rumor):
                # An orchestrator that has restarted injects again, in case it had not got that far.
                if (record := self._record(rumor.id, rumor.roster)) and not record.live:
                    self._take_up(record, rumor.encode()).start()
            case control.Watch():
                self._record(order.rumor, order.roster)
            case control.Down():
                if record := self._record(order.rumor, order.roster):
                    record.down = frozenset(order.nodes)
                    if record.live:
                        record.live.reported_down = record.down
            case control.Stop():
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
        targets = sorted(urls if order.neighbors is None else {order.me, *order.neighbors})
        self._rosters[order.version] = _Roster(View(order.me, urls, targets), bool(order.collector))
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

    def _take_up(self, record: Record, body: bytes) -> LiveRumor:
        roster = self._rosters[record.roster]
        swallow = roster.curious and wire.decode(body).faults.swallow
        live = LiveRumor(body, roster.view, self._courier, self._tasks, partial(self._note, record), swallow)
        live.reported_down = record.down
        live.on_idle = partial(self.journal.note_idle, record)
        record.live = live
        return live

    def _note(self, record: Record, kind: Kind, peer: int, envelope: wire.Envelope, lag: float) -> None:
        if record.live:
            now = self.clock.now()
            self.journal.add(record, control.Step(kind, now, peer, envelope.nonce, record.live.active, lag))
            if kind == "receive":
                self.reporter.add(record.rumor, now, envelope)

    def _end(self, record: Record) -> None:
        self._rosters[record.roster].ended.add(record.rumor)
        self.journal.end(record)
        self.reporter.close(record.rumor)
