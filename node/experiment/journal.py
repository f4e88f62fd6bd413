"""A node's record of its own steps, from which the orchestrator measures a rumor.

The record is the same whether or not anyone watches. It is kept until well after the rumor ends, so an
orchestrator that restarts can be given all of it again.
"""

import asyncio
import time
from collections import deque
from dataclasses import dataclass, field

from node import limits
from node.experiment.control import CALIBRATION_PREFIX, UPDATE_SECONDS, Progress, SetEpoch, Step
from node.live_rumor import LiveRumor


@dataclass(eq=False)
class Record:
    rumor: str
    roster: int
    live: LiveRumor | None = None
    epoch: SetEpoch | None = None
    down: frozenset[int] = frozenset()
    steps: list[Step] = field(default_factory=list)
    timed_out: set[int] = field(default_factory=set)
    passed_on: int = 0
    informed: bool = False
    ended: bool = False
    error: str | None = None


class Journal:
    def __init__(self) -> None:
        self.open: dict[str, Record] = {}
        self.due = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._last_taken = 0.0
        self._ended: deque[Record] = deque(maxlen=2 * limits.MAX_SPREADING)
        self._unsent: set[Record] = set()

    @property
    def rested(self) -> bool:
        """Nothing has been passed on for a while."""
        return time.monotonic() - self._last_taken > UPDATE_SECONDS

    def add(self, record: Record, step: Step) -> None:
        if not record.informed and step.kind in ("start", "receive"):
            record.informed = True
            self.due.set()  # the orchestrator stops the rumor when the last node is informed
        record.steps.append(step)
        self._touch(record)

    def note_idle(self, record: Record) -> None:
        """The process is awake now, so reporting at once saves it from waking again to do that."""
        self._touch(record)
        if self.rested or record.rumor.startswith(CALIBRATION_PREFIX):
            self.due.set()

    def fail(self, record: Record, error: str) -> None:
        record.error = error
        self._touch(record)
        self.due.set()

    def end(self, record: Record) -> None:
        self._touch(record)
        if record.live:
            record.live.end()
        record.live, record.ended = None, True
        self._ended.append(self.open.pop(record.rumor))

    def rewind(self) -> None:
        """Pass everything on again: the last connection may have lost any of it."""
        self._unsent = {*self.open.values(), *self._ended}
        for record in self._unsent:
            record.passed_on = 0

    def take_progress(self) -> list[Progress]:
        progress = []
        for record in self._unsent:
            progress.append(
                Progress(
                    rumor=record.rumor,
                    roster=record.roster,
                    first=record.passed_on,
                    steps=record.steps[record.passed_on :],
                    busy=record.live is not None and record.live.busy,
                    ended=record.ended,
                    error=record.error,
                    timed_out=sorted(record.timed_out),
                )
            )
            record.passed_on = len(record.steps)
        self._unsent.clear()
        self.due.clear()
        if self._timer:
            self._timer.cancel()
        self._timer, self._last_taken = None, time.monotonic()
        return progress

    def _touch(self, record: Record) -> None:
        if not record.ended:
            self._unsent.add(record)
            self._timer = self._timer or asyncio.get_running_loop().call_later(UPDATE_SECONDS, self.due.set)
