"""Runs a plan: starts the network, hands out the transactions, and follows them through the nodes' logs.

A rumor is passed on as soon as it has finished, in the order in which the rumors of its round began. So what
is kept of a run that is cut short does not favour quick rumors.
"""

import asyncio
import itertools
import math
import random
import re
import shutil
import time
from collections import deque
from collections.abc import Callable, Coroutine, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from rumorlab.testbed.clients.interface import Client, LogEvent, Transaction
from rumorlab.testbed.plan import Plan, Round
from rumorlab.testbed.sandbox import Node, Sandbox
from rumorlab.testbed.spreads import Sighting, Spread
from service_kit.csv_text import csv_bytes
from service_kit.errors import ClusterFailure
from service_kit.user_text import printable

# A rumor that has not reached all nodes by then counts as one that never does.
GIVE_UP_SECONDS = 200.0
_READ_SECONDS = 0.25
# Less than any client's `linger`, so that a lost link is noticed before the rumors that it touched are kept.
_LINK_CHECK_SECONDS = 8.0


class RealRumor(NamedTuple):
    number: int
    spread: Spread
    sightings: Sequence[Sighting]
    """Those of the spies, repeats too, by the clock."""
    group: tuple[int, int]
    """Rumors of one group depend on each other: they share an epoch's routes, or were under way together."""


@dataclass
class _Flight:
    """A transaction that is under way. It has a number if it is measured."""

    transaction: Transaction
    source: int
    submitted: float
    number: int | None = None
    accepted: dict[int, float] = field(default_factory=dict)
    seen: list[Sighting] = field(default_factory=list)

    def has_reached_all(self, nodes: int) -> bool:
        return len(self.accepted.keys() | {self.source}) == nodes

    def end(self, nodes: int, linger: float) -> float:
        """A build that is slower than the usual one is given longer."""
        if not self.has_reached_all(nodes):
            return self.submitted + GIVE_UP_SECONDS
        last = max(self.accepted.values())
        return last + max(linger, last - self.submitted)


async def run(
    plan: Plan, folder: Path, keep: Callable[[RealRumor], None], show: Callable[[str, int, int], None]
) -> None:
    """The nodes' logs stay in `folder`. `show` is told what is being done, and how much of it."""
    scratch, logs, waiting = folder / "nodes", folder / "logs", deque(plan.rounds)
    started, kept = itertools.count(1), itertools.count(1)

    def count(rumor: RealRumor) -> None:
        keep(rumor)
        show("rumors finished", next(kept), plan.runs)

    async def work() -> None:
        while waiting:
            own = waiting.popleft()
            async with Sandbox(scratch / str(own.number), logs / str(own.number)) as sandbox:
                network = _Network(plan, own, sandbox)
                await network.start()
                show("networks started", next(started), len(plan.rounds))
                await network.measure(count)

    try:
        show("networks started", 0, len(plan.rounds))
        async with Sandbox(scratch / "chain", scratch / "chain") as sandbox:
            await plan.client.prepare(sandbox, plan.transactions)
        await _together(work() for _ in range(plan.parallel))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


async def _together(works: Iterable[Coroutine[Any, Any, None]]) -> None:
    """The first failure ends them all, and is raised as it is."""
    try:
        async with asyncio.TaskGroup() as group:
            for work in works:
                group.create_task(work)
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


def _file_names(names: Sequence[str]) -> Sequence[str]:
    """The nodes' own names if all are fit for files on any system, and otherwise their numbers."""
    fit = {name.lower() for name in names if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,50}", name)}
    return names if len(fit) == len(names) else list(map(str, range(len(names))))


class _Log:
    """A node's log, as it grows."""

    def __init__(self, client: Client, node: Node) -> None:
        self._node, self._read, self._offset = node, client.log_reader(), 0

    def news(self) -> Iterator[LogEvent]:
        try:
            with self._node.log.open("rb") as file:
                file.seek(self._offset)
                added = file.read()
            whole = added[: added.rfind(b"\n") + 1]
            self._offset += len(whole)
            yield from filter(None, map(self._read, whole.decode(errors="replace").splitlines()))
        except (OSError, ValueError) as error:
            raise ClusterFailure(f"cannot read the log of {self._node.label}: {error}") from None


class _Network:
    def __init__(self, plan: Plan, own: Round, sandbox: Sandbox) -> None:
        self._plan, self._round, self._sandbox, self._client = plan, own, sandbox, plan.client
        within = f" of round {own.number}" * (len(plan.rounds) > 1)
        named = zip(_file_names(plan.graph.names), plan.graph.names, strict=True)
        self._nodes = [sandbox.new_node(file, f"node {printable(name)}{within}") for file, name in named]
        self._logs = [_Log(plan.client, node) for node in self._nodes]
        self._rng = random.Random(f"traffic {plan.seed}/{own.number}")
        self._by_hash: dict[str, _Flight] = {}
        self._measured: deque[_Flight] = deque()

    async def start(self) -> None:
        """It ends once a first transaction has reached all nodes, which are slow with their first."""
        plan, sandbox, nodes = self._plan, self._sandbox, self._nodes
        self._unspent = iter(await self._client.start(sandbox, nodes, plan.links))
        wanted = [sorted(plan.graph.neighbors(number)) for number in range(len(nodes))]

        async def linked() -> list[dict[str, int]]:
            peers = await self._client.peers(sandbox, nodes)
            return peers if [sorted(own.values()) for own in peers] == wanted else []

        self._peers = await sandbox.until("the nodes to have the graph's links and no others", linked)
        names = plan.graph.names
        rows = [
            (names[at], peer, names[node]) for at, own in enumerate(self._peers) for peer, node in own.items()
        ]
        nodes[0].log.with_name("peers.csv").write_bytes(csv_bytes([("receiver", "peer", "node"), *rows]))
        first = await self._submit(next(self._unspent), self._rng.randrange(len(nodes)))

        async def has_spread() -> bool:
            self._read_logs()
            return first.has_reached_all(len(nodes)) and bool(first.seen)

        await sandbox.until(
            "all logs to show a first transaction; this build may log in another way", has_spread
        )
        self._last = first

    async def measure(self, keep: Callable[[RealRumor], None]) -> None:
        self._began, self._left = time.time(), len(self._round.sources)
        await _together([self._inject(), self._follow(keep)])

    async def _inject(self) -> None:
        plan, own = self._plan, self._round
        others: list[tuple[int | None, int]] = [
            (None, self._rng.randrange(len(self._nodes))) for _ in range(3 * plan.padding)
        ]
        due = time.time()
        for number, source in [
            *others[: plan.padding],
            *enumerate(own.sources, own.first_rumor),
            *others[plan.padding :],
        ]:
            if plan.traffic:
                due += self._rng.expovariate(plan.traffic)
            while self._left and time.time() < (due if plan.traffic else self._end_of(self._last)):
                await asyncio.sleep(min(_READ_SECONDS, due - time.time()) if plan.traffic else _READ_SECONDS)
            if not self._left:
                return
            self._last = await self._submit(next(self._unspent), source, number)

    async def _submit(self, transaction: Transaction, source: int, number: int | None = None) -> _Flight:
        flight = _Flight(transaction, source, time.time(), number)
        self._by_hash |= dict.fromkeys(transaction.hashes, flight)
        await self._client.submit(self._sandbox, self._nodes[source], transaction)
        if number is not None:
            self._measured.append(flight)
        return flight

    async def _follow(self, keep: Callable[[RealRumor], None]) -> None:
        checked = time.time()
        while self._left:
            await asyncio.sleep(_READ_SECONDS)
            self._sandbox.check()
            if time.time() > checked + _LINK_CHECK_SECONDS:
                await self._check_links()
                checked = time.time()
            now = time.time()
            self._read_logs()
            while self._measured and self._end_of(self._measured[0]) < now:
                keep(self._finished(self._measured.popleft()))
                self._left -= 1

    async def _check_links(self) -> None:
        found = await self._client.peers(self._sandbox, self._nodes)
        self._sandbox.check()
        for node, before, now in zip(self._nodes, self._peers, found, strict=True):
            if now.keys() != before.keys():
                raise ClusterFailure(f"{node.label} has lost or gained a link; see {node.log}")

    def _read_logs(self) -> None:
        for number, log in enumerate(self._logs):
            for event in log.news():
                if (flight := self._by_hash.get(event.hash)) is None:
                    continue
                if event.peer is None:
                    flight.accepted.setdefault(number, event.time)
                elif event.peer in self._peers[number]:
                    flight.seen.append(Sighting(event.time, number, self._peers[number][event.peer]))
                else:
                    node = self._nodes[number]
                    raise ClusterFailure(f"{node.label} has a link that is not in the graph; see {node.log}")

    def _end_of(self, flight: _Flight) -> float:
        return flight.end(len(self._nodes), self._client.habits.linger)

    def _finished(self, flight: _Flight) -> RealRumor:
        assert flight.number is not None
        for name in flight.transaction.hashes:
            self._by_hash.pop(name, None)
        habits, seen = self._client.habits, sorted(flight.seen)
        accepted = {flight.source: flight.submitted} | flight.accepted
        spread = Spread.logged(len(self._nodes), flight.source, accepted, seen)
        spies = set(self._plan.model.curious_nodes)
        window = 0 if habits.epoch_seconds else math.floor((flight.submitted - self._began) / habits.linger)
        heard = [each for each in seen if each.receiver in spies]
        return RealRumor(flight.number, spread, heard, (self._round.number, window))
