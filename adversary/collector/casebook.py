"""The open rumors: it files reports, keeps each guess up to date, and logs every change."""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import structlog

from adversary.attacks import Observation, choose_attack
from adversary.collector.case import is_decided, judge, knowledge_from
from adversary.collector.ledger import Ledger
from adversary.collector.schema import Brief, Findings, Heard, Verdict
from adversary.collector.store import Store
from model.errors import SettingError
from node import limits
from node.hosting.errors import Refusal
from node.hosting.process import Tasks
from node.lab.report import Report

# How long after a rumor's end a curious node that seems alive may take to hand in its last report.
REPORT_PATIENCE_SECONDS = 10.0
# Others are read from the file when they are next needed.
MAX_CASES_IN_MEMORY = 4 * limits.MAX_SPREADING


@dataclass
class _Case:
    brief: Brief
    ledger: Ledger
    verdict: Verdict
    closed: bool
    reported: asyncio.Event = field(default_factory=asyncio.Event)
    judging: asyncio.Lock = field(default_factory=asyncio.Lock)
    queued: bool = False
    ending: bool = False

    @property
    def idle(self) -> bool:
        return not (self.ending or self.queued or self.judging.locked())


class Casebook:
    def __init__(self, store: Store, tasks: Tasks) -> None:
        self._store = store
        self._tasks = tasks
        self._cases: dict[str, _Case] = {}
        # One attack at a time, so that a slow table is computed once and not by every waiting thread.
        self._attacking = asyncio.Lock()
        self._closed_observations = lru_cache(limits.MAX_SERIES_LENGTH)(self._read_observations)
        self.counts: Counter[str] = Counter()

    @property
    def open_rumors(self) -> int:
        return len(self._cases)

    def open(self, brief: Brief) -> None:
        if known := self._store.find(brief.id):
            if known[0] != brief:
                raise Refusal(409, "id: this rumor was announced with other settings")
            return
        try:
            choose_attack(brief.attack, knowledge_from(brief), series=bool(brief.earlier))
        except SettingError as error:
            raise Refusal(400, str(error)) from None
        self._store.add_brief(brief)
        self.counts["rumors"] += 1
        self._review_soon(self._case(brief.id))

    def file(self, report: Report) -> None:
        """Reports may come before the rumor is announced, or after it is closed. All are kept."""
        self._store.add_testimonies(report.testimonies)
        self.counts["reports"] += 1
        for testimony in report.testimonies:
            self.counts["receipts"] += len(testimony.receipts)
            with suppress(Refusal):
                case = self._case(testimony.rumor)
                case.ledger.add(testimony)
                case.reported.set()
                self._review_soon(case)

    async def end(self, rumor: str, silent: list[int]) -> Verdict:
        """Wait for the last reports, and give the final verdict."""
        case = self._case(rumor)
        case.ending = True
        with suppress(TimeoutError):
            async with asyncio.timeout(REPORT_PATIENCE_SECONDS):
                while not case.closed and not set(case.ledger.awaited()) <= set(silent):
                    case.reported.clear()
                    await case.reported.wait()
        await self._review(case, closing=True)
        self._cases.pop(rumor, None)
        return case.verdict

    def findings(self, rumor: str) -> Findings:
        case = self._case(rumor)
        return Findings(
            **dict(case.verdict),
            id=rumor,
            attack=case.brief.attack,
            suspects=case.brief.suspects,
            closed=case.closed,
            observations=[
                Heard(rank=rank, sender=seen.sender, receiver=seen.receiver, stem=seen.stem)
                for rank, seen in enumerate(case.ledger.observations(), start=1)
            ],
        )

    def _case(self, rumor: str) -> _Case:
        if case := self._cases.get(rumor):
            return case
        stored = self._store.find(rumor)
        if stored is None:
            raise Refusal(404, f"no rumor has the id {rumor}")
        brief, verdict, closed = stored
        case = _Case(brief, Ledger(brief.curious, self._store.testimonies(rumor)), verdict, closed)
        if not closed:
            self._shelve_down_to(MAX_CASES_IN_MEMORY - 1)
            self._cases[rumor] = case
        return case

    def _shelve_down_to(self, limit: int) -> None:
        """A case that is being worked on stays, and its turn comes when that work ends."""
        if (surplus := len(self._cases) - limit) > 0:
            idle = [rumor for rumor, case in self._cases.items() if case.idle]
            for rumor in idle[:surplus]:
                del self._cases[rumor]

    def _read_observations(self, rumor: str) -> list[Observation]:
        return self._case(rumor).ledger.observations()

    def _earlier(self, brief: Brief) -> tuple[list[list[Observation]], set[int]]:
        """The observations of the series so far, and the curious nodes that are missing from them."""
        rumors, missing = [], set[int]()
        for rumor in brief.earlier:
            if stored := self._store.find(rumor):
                _, verdict, closed = stored
                rumors.append((self._closed_observations if closed else self._read_observations)(rumor))
                missing.update(verdict.missing)
            else:
                missing.update(brief.curious)
        return rumors, missing

    def _review_soon(self, case: _Case) -> None:
        if not (case.queued or case.verdict.final):
            case.queued = True
            self._tasks.start(self._review(case))

    async def _review(self, case: _Case, closing: bool = False) -> None:
        async with case.judging:
            case.queued = False
            if case.closed:
                return
            before = case.verdict
            if not before.final:
                case.verdict = await self._judge(case, closing)
            case.closed = closing
            if closing or case.verdict != before:
                self._store.set_verdict(case.brief.id, case.verdict, case.closed)
            if (case.verdict.guess, case.verdict.final) != (before.guess, before.final):
                self._log(case)
        self._shelve_down_to(MAX_CASES_IN_MEMORY)

    async def _judge(self, case: _Case, closing: bool) -> Verdict:
        async with self._attacking:
            earlier, missing = self._earlier(case.brief)
            decided = is_decided(case.brief, case.ledger.observations(settled=True))
            if closing and not decided:
                missing.update(case.ledger.awaited())
            rumors = [*earlier, case.ledger.observations()]
            return await asyncio.to_thread(judge, case.brief, rumors, closing or decided, sorted(missing))

    def _log(self, case: _Case) -> None:
        verdict = case.verdict
        notes = {"drawn": verdict.drawn, "missing": ",".join(map(str, verdict.missing))}
        self.counts["final_guesses"] += verdict.final
        structlog.get_logger().info(
            "guess",
            rumor=case.brief.id,
            guess=verdict.guess,
            final=verdict.final,
            confidence=verdict.confidence and round(verdict.confidence, 4),
            attack=case.brief.attack,
            **{name: note for name, note in notes.items() if note},
        )
