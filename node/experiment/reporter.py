"""Sends a curious node's receipts to the collector, off the gossip path, until they are acknowledged."""

import asyncio
from dataclasses import dataclass, field

import aiohttp
import structlog

from node.experiment.clock import Clock
from node.experiment.control import CollectorAccess
from node.experiment.report import REPORTS_PATH, Receipt, ReceiptBatch, ReceiptReport
from node.wire import Envelope
from service_kit.keys import bearer
from service_kit.process import wait_for_event
from service_kit.sockets import NETWORK_ERRORS, cause_in, is_refusal, new_session, tls_for

REPORT_SECONDS = 0.5
MAX_RECEIPTS_PER_REPORT = 10_000
# While the collector is away, receipts wait here. Past either limit the oldest rumor is given up, and
# the collector then lists this node as missing for it.
MAX_WAITING_RUMORS = 4096
MAX_WAITING_RECEIPTS = 200_000


@dataclass
class _File:
    receiver: int
    acknowledged: int = 0
    waiting: list[Receipt] = field(default_factory=list)
    closed: bool = False


class Reporter:
    def __init__(self, clock: Clock) -> None:
        self.collector: CollectorAccess | None = None
        self._clock = clock
        self._files: dict[str, _File] = {}
        self._urgent = asyncio.Event()
        self._refused_for: str | None = None

    def open(self, rumor: str, receiver: int) -> None:
        self._files[rumor] = _File(receiver)
        if len(self._files) == 1:
            self._urgent.set()

    def add(self, rumor: str, time: float, envelope: Envelope, empty: bool) -> None:
        if file := self._files.get(rumor):
            if not (file.acknowledged or file.waiting):
                self._urgent.set()  # a first receipt is the one most likely to change the guess
            file.waiting.append(Receipt(time, envelope.sender, envelope.mark, empty))

    def close(self, rumor: str) -> None:
        if file := self._files.get(rumor):
            file.closed = True
            self._urgent.set()

    async def run(self) -> None:
        async with new_session(timeout=10) as session:
            while True:
                await wait_for_event(self._urgent, REPORT_SECONDS if self._files else 3600)
                if not (self._files and self.collector):
                    continue
                try:
                    await self._hand_in(session, self.collector)
                except NETWORK_ERRORS:
                    self._shed()
                    await asyncio.sleep(REPORT_SECONDS)

    async def _hand_in(self, session: aiohttp.ClientSession, collector: CollectorAccess) -> None:
        report, url = self._draft(), collector.url + REPORTS_PATH
        async with session.post(
            url, data=report.model_dump_json(), headers=bearer(collector.key), ssl=tls_for(url)
        ) as response:
            if is_refusal(response.status):
                self._give_up(report, f"{response.status}: {cause_in(await response.read())}")
            else:
                response.raise_for_status()
                self._acknowledge(report)

    def _give_up(self, report: ReceiptReport, cause: str) -> None:
        """The collector then lists this node as missing for these rumors, and their results warn."""
        for batch in report.batches:
            del self._files[batch.rumor]
        if cause != self._refused_for:
            structlog.get_logger().error("the collector refuses reports", cause=cause)
        self._refused_for = cause

    def _draft(self) -> ReceiptReport:
        batches, room, now = [], MAX_RECEIPTS_PER_REPORT, self._clock.now()
        for rumor, file in self._files.items():
            receipts, held_back = file.waiting[:room], file.waiting[room : room + 1]
            room -= len(receipts)
            batches.append(
                ReceiptBatch(
                    rumor=rumor,
                    receiver=file.receiver,
                    first=file.acknowledged,
                    receipts=receipts,
                    as_of=held_back[0].time if held_back else now,
                    closed=file.closed and not held_back,
                )
            )
        return ReceiptReport(batches=batches)

    def _acknowledge(self, report: ReceiptReport) -> None:
        for batch in report.batches:
            file = self._files[batch.rumor]
            file.acknowledged += len(batch.receipts)
            del file.waiting[: len(batch.receipts)]
            if batch.closed:
                del self._files[batch.rumor]

    def _shed(self) -> None:
        waiting = sum(len(file.waiting) for file in self._files.values())
        while len(self._files) > MAX_WAITING_RUMORS or waiting > MAX_WAITING_RECEIPTS:
            rumor = next(iter(self._files))
            waiting -= len(self._files.pop(rumor).waiting)
            structlog.get_logger().warning("report given up: the collector is unreachable", rumor=rumor)
