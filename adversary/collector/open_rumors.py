"""The open rumors: it files reports, keeps each guess up to date, and logs every change."""

import asyncio
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from weakref import WeakValueDictionary

import structlog

from adversary.attacks import Observation
from adversary.collector.guessing import check_attack, guesses_early, is_decided, judge, queue_of, task_of
from adversary.collector.receipt_order import ReceiptOrder
from adversary.collector.schema import Accusation, Ending, Findings, Heard, PriorKnowledge
from adversary.collector.store import ReportStore
from node import limits
from node.experiment.report import ReceiptReport
from service_kit.errors import CannotWrite, Refusal, SettingError
from service_kit.process import Tasks

# How long after a rumor's end a curious node that seems alive may take to hand in its last report.
REPORT_PATIENCE_SECONDS = 10.0
# Others are read from the file when they are next needed.
MAX_OPEN_IN_MEMORY = 4 * limits.MAX_SPREADING
_SEEN = Heard.model_fields.keys() - {"rank"}


@dataclass
class _Entry:
    prior: PriorKnowledge
    order: ReceiptOrder
    accusation: Accusation
    closed: bool
    reported: asyncio.Event = field(default_factory=asyncio.Event)
    judging: asyncio.Lock = field(default_factory=asyncio.Lock)
    queued: bool = False
    ending: bool = False

    @cached_property
    def task(self) -> str:
        return task_of(self.prior)

    @property
    def awaits_start(self) -> bool:
        """Its times mean nothing until the orchestrator says when it began."""
        return self.prior.knows_start and not self.ending

    @property
    def attack(self) -> str:
        return self.accusation.attack or self.prior.attack

    @property
    def idle(self) -> bool:
        return not (self.ending or self.queued or self.judging.locked())


class OpenRumors:
    def __init__(self, store: ReportStore, tasks: Tasks) -> None:
        self._store = store
        self._tasks = tasks
        self._entries: dict[str, _Entry] = {}
        self._queues: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        # Slow attacks would fill the few threads of the loop's own pool. These start only when needed.
        self._threads = ThreadPoolExecutor(MAX_OPEN_IN_MEMORY)
        self._closed_observations = lru_cache(limits.MAX_SERIES_LENGTH)(self._read_observations)
        self._unwritten: CannotWrite | None = None
        self.counts: Counter[str] = Counter()

    @property
    def count(self) -> int:
        return len(self._entries)

    def open(self, prior: PriorKnowledge) -> None:
        if known := self._store.find(prior.id):
            if known[0] != prior:
                raise Refusal(409, "id: this rumor was announced with other settings")
            return
        try:
            check_attack(prior.attack, prior)
        except SettingError as error:
            raise Refusal(400, str(error)) from None
        self._store.add_prior(prior)
        self.counts["rumors"] += 1
        self._review_soon(self._entry(prior.id))

    def file(self, report: ReceiptReport) -> None:
        """Reports may come before the rumor is announced, or after it is closed. All are kept."""
        try:
            self._store.add_batches(report.batches)
        except CannotWrite as failure:
            self._unwritten = failure
            raise
        self.counts["reports"] += 1
        for batch in report.batches:
            self.counts["receipts"] += len(batch.receipts)
            with suppress(Refusal):
                entry = self._entry(batch.rumor)
                entry.order.add(batch)
                entry.reported.set()
                self._review_soon(entry)

    async def end(self, rumor: str, ending: Ending) -> Accusation:
        """Wait for the last reports, and give the final accusation."""
        entry = self._entry(rumor)
        if ending.began is not None and not entry.closed:
            if not entry.prior.knows_start:
                raise Refusal(400, f"began: the {entry.prior.observer} observer may not know it")
            self._store.set_began(rumor, ending.began)
            entry.order.count_from(ending.began, entry.prior.rate)
        entry.ending, unwritten = True, self._unwritten
        try:
            async with asyncio.timeout(REPORT_PATIENCE_SECONDS):
                while not entry.closed and not set(entry.order.awaited()) <= set(ending.silent):
                    entry.reported.clear()
                    await entry.reported.wait()
        except TimeoutError:
            # A node whose report found no room is not missing: it tries again, and so does the caller.
            if self._unwritten and self._unwritten is not unwritten:
                raise Refusal(503, str(self._unwritten)) from None
        await self._review(entry, closing=True)
        self._entries.pop(rumor, None)
        return entry.accusation

    def findings(self, rumor: str) -> Findings:
        entry = self._entry(rumor)
        return Findings(
            **entry.accusation.model_dump(exclude={"attack"}),
            attack=entry.attack,
            id=rumor,
            suspects=entry.prior.suspects,
            closed=entry.closed,
            guess_name=entry.prior.name_of(entry.accusation.guess),
            names=entry.prior.names,
            observer=entry.prior.observer,
            observations=[
                Heard(rank=rank, **{name: getattr(seen, name) for name in _SEEN})
                for rank, seen in enumerate(entry.order.observations(), start=1)
            ],
        )

    def _entry(self, rumor: str) -> _Entry:
        if entry := self._entries.get(rumor):
            return entry
        stored = self._store.find(rumor)
        if stored is None:
            raise Refusal(404, f"no rumor has the id {rumor}")
        prior, accusation, closed = stored
        rate = None if prior.knows_start else prior.rate
        order = ReceiptOrder(prior.curious, self._store.batches(rumor), rate)
        if (began := self._store.began(rumor)) is not None:
            order.count_from(began, prior.rate)
        entry = _Entry(prior, order, accusation, closed)
        if not closed:
            self._shelve_down_to(MAX_OPEN_IN_MEMORY - 1)
            self._entries[rumor] = entry
        return entry

    def _shelve_down_to(self, limit: int) -> None:
        """An entry that is being worked on stays, and its turn comes when that work ends."""
        if (surplus := len(self._entries) - limit) > 0:
            idle = [rumor for rumor, entry in self._entries.items() if entry.idle]
            for rumor in idle[:surplus]:
                del self._entries[rumor]

    def _read_observations(self, rumor: str) -> list[Observation]:
        return self._entry(rumor).order.observations()

    def _earlier(self, prior: PriorKnowledge) -> tuple[list[list[Observation]], set[int]]:
        """The observations of the series so far, and the curious nodes that are missing from them."""
        rumors, missing = [], set[int]()
        for rumor in prior.earlier:
            if stored := self._store.find(rumor):
                _, accusation, closed = stored
                rumors.append((self._closed_observations if closed else self._read_observations)(rumor))
                missing.update(accusation.missing)
            else:
                missing.update(prior.curious)
        return rumors, missing

    def _review_soon(self, entry: _Entry) -> None:
        if not (entry.queued or entry.accusation.final or entry.awaits_start):
            entry.queued = True
            self._tasks.start(self._review(entry))

    async def _review(self, entry: _Entry, closing: bool = False) -> None:
        async with entry.judging:
            entry.queued = False
            if entry.closed:
                return
            before = entry.accusation
            accusation = before if before.final else await self._judge(entry, closing)
            if closing:
                # If this fails the rumor stays open, so no answer is given that a restart would lose.
                self._store.set_accusation(entry.prior.id, accusation, closed=True)
            elif accusation != before:
                with suppress(CannotWrite):  # it follows from the reports, and is written at the close
                    self._store.set_accusation(entry.prior.id, accusation, closed=False)
            entry.accusation, entry.closed = accusation, closing
            if (entry.accusation.guess, entry.accusation.final) != (before.guess, before.final):
                self._log(entry)
        self._shelve_down_to(MAX_OPEN_IN_MEMORY)

    async def _judge(self, entry: _Entry, closing: bool) -> Accusation:
        prior = entry.prior
        if not (closing or guesses_early(prior.attack, entry.task)):
            return Accusation()
        async with self._queues.setdefault(queue_of(prior.attack, entry.task), asyncio.Lock()):
            earlier, missing = self._earlier(prior)
            decided = is_decided(prior, entry.order.observations(settled=True))
            if closing and not decided:
                missing.update(entry.order.awaited())
            rumors = [*earlier, entry.order.observations()]
            return await asyncio.get_running_loop().run_in_executor(
                self._threads, judge, prior, rumors, closing or decided, sorted(missing)
            )

    def _log(self, entry: _Entry) -> None:
        accusation = entry.accusation
        name = entry.prior.name_of(accusation.guess)
        notes = {
            "guess_name": name if name != str(accusation.guess) else None,
            "drawn": accusation.drawn,
            "missing": ",".join(map(str, accusation.missing)),
            "error": accusation.error,
            "warning": "; ".join(accusation.warnings),
        }
        self.counts["final_guesses"] += accusation.final
        structlog.get_logger().info(
            "guess",
            rumor=entry.prior.id,
            guess=accusation.guess,
            final=accusation.final,
            confidence=accusation.confidence and round(accusation.confidence, 4),
            attack=entry.attack,
            **{key: note for key, note in notes.items() if note},
        )
