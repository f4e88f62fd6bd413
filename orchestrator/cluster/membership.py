"""Who has joined, under which id, and who is curious.

- A node keeps its seat for as long as it runs. A container takes the seat of its replica number, less one,
  and any other newcomer the lowest that no running node holds.
- Ids are always 0 to n-1. A node's id is its seat, except that the highest seats fill any gaps. On a graph
  an id is a vertex, so gaps stay.
- A node that says goodbye leaves the list. One that crashes stays on it, dead, until it is replaced.
- Curious nodes are chosen among all on the list, so crashes of honest nodes raise f/n, and scaling does not.
- A restarted orchestrator knows its cluster by the nodes of its last roster. It waits a while for them to
  return, and not for the expected size, since the nodes that died meanwhile never come.
"""

import asyncio
import math
import re
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

import structlog

from gossip_model.checks import Amount
from node import limits
from node.experiment import control

TICK_SECONDS = 0.5
# Counted in ticks and not in seconds, so that a stall of the orchestrator is not blamed on the nodes.
SILENT_AFTER_TICKS = 16
# With no expected size, nodes count as still joining until none has come for this long.
SETTLE_SECONDS = 10.0
# Nodes try to reconnect every second, so one that has not by then did not survive.
REJOIN_SECONDS = 8.0

# A node that leaves this many frames unread is cut off; it joins again if it ever wakes.
MAX_UNREAD_FRAMES = 4096

# The kernel counts a kill at once, and a machine that is out of memory can be slow to close the socket.
_COINCIDENCE_SECONDS = 10.0
# Compose's `project-node-7` or `project_node_7`, and Swarm's `stack_node.7.TASK`.
_REPLICA = re.compile(r".+[-_.]([1-9][0-9]{0,5})(\.[a-z0-9]{25})?")


class ClusterFull(Exception):
    pass


class Member:
    """The orchestrator's end of one node's control connection."""

    def __init__(self, seat: int, hello: control.Hello, cut_off: "Callable[[Member], None]") -> None:
        self._cut_off = cut_off
        self.seat = seat
        self.id = seat
        self.instance = hello.instance
        self.url = hello.url
        self.pid = hello.pid
        self.container = hello.container
        self.roster: int | None = None
        self.curious = False
        self.connected = True
        self.silent = False
        self.quiet_ticks = 0
        self.clock_error = 0.0
        self.outbox: asyncio.Queue[str] = asyncio.Queue()
        self._serials = count()
        self._calls: dict[int, asyncio.Future[bool]] = {}

    @property
    def alive(self) -> bool:
        return self.connected and not self.silent

    def tell(self, order: control.Order, serial: int | None = None) -> None:
        """A silent node gets the order too, and carries it out if it wakes."""
        if self.outbox.qsize() >= MAX_UNREAD_FRAMES:
            self._cut_off(self)
        if self.connected:
            self.outbox.put_nowait(control.Call(order=order, serial=serial).model_dump_json())

    def call(self, order: control.Order) -> asyncio.Future[bool]:
        """Resolves to True once the node has obeyed and passed on its progress, or to False if it is lost."""
        answered: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        serial = next(self._serials)
        self.tell(order, serial)
        if self.alive:
            self._calls[serial] = answered
        else:
            answered.set_result(False)
        return answered

    def settle(self, serial: int, answered: bool) -> None:
        future = self._calls.pop(serial, None)
        if future and not future.done():
            future.set_result(answered)

    def fail_calls(self) -> None:
        for serial in list(self._calls):
            self.settle(serial, False)


class Membership:
    """`placed` fixes the curious ids, as on a graph. Otherwise they are the highest: on the complete graph
    all nodes are alike, and that way a user can name a low id as the source without looking it up.

    `earlier` are the instances on the last roster that this network had before the orchestrator started.
    """

    def __init__(
        self,
        curious: Amount,
        expected: int | None = None,
        capacity: int = limits.MAX_NODES,
        placed: Sequence[int] | None = None,
        earlier: Collection[str] = (),
    ) -> None:
        self.expected = expected
        self.on_change: Callable[[], None] = lambda: None
        self._curious = curious
        self._capacity = capacity
        self._placed = placed
        self._by_seat: dict[int, Member] = {}
        self._by_instance: dict[str, Member] = {}
        self._last_join = -math.inf
        self._full_once = False
        self._crashes = 0
        self._awaited = set(earlier)
        self._awaited_until = time.monotonic() + REJOIN_SECONDS
        self._resumed = False

    def members(self) -> list[Member]:
        """In order of id."""
        members = [self._by_seat[seat] for seat in sorted(self._by_seat)]
        if self._placed is None:
            gaps = (seat for seat in count() if seat not in self._by_seat)
            for member in members:
                member.id = member.seat if member.seat < len(members) else next(gaps)
            members.sort(key=lambda member: member.id)
        highest = members[max(0, len(members) - self._curious.of(len(members))) :]
        curious = set([member.id for member in highest] if self._placed is None else self._placed)
        for member in members:
            member.curious = member.id in curious
        return members

    def find(self, instance: str) -> Member | None:
        return self._by_instance.get(instance)

    @property
    def joining(self) -> bool:
        if self.expected is None:
            return self.returning or not self.settled
        if self._full_once:
            return False
        # A graph has a roster only once it was full. The complete graph may have had one while it grew.
        return self.returning or not self._resumed or (self._placed is None and not self.settled)

    @property
    def returning(self) -> bool:
        """Nodes from before a restart may still come back."""
        return bool(self._awaited) and time.monotonic() < self._awaited_until

    @property
    def settled(self) -> bool:
        """The expected nodes are all there, or no new one has come for a while."""
        return len(self._by_seat) == self.expected or time.monotonic() - self._last_join >= SETTLE_SECONDS

    def join(self, hello: control.Hello) -> Member:
        # A machine that vanished leaves a connection that looks open. Its address shows that it is gone.
        for other in self._by_seat.values():
            if other.connected and (other.instance == hello.instance or other.url == hello.url):
                self.lose(other)
        seat = self._choose_seat(hello)
        for replaced in (self._by_seat.get(seat), self._by_instance.get(hello.instance)):
            if replaced:
                self._forget(replaced)
        member = self._by_seat[seat] = self._by_instance[hello.instance] = Member(seat, hello, self.lose)
        if hello.instance in self._awaited:
            self._awaited.remove(hello.instance)
            self._resumed = True
        else:
            self._last_join = time.monotonic()
        self._full_once |= len(self._by_seat) >= (self.expected or 0)
        self.on_change()
        return member

    def heard_from(self, member: Member) -> None:
        member.quiet_ticks = 0
        if member.silent:
            member.silent = False
            self.on_change()

    def lose(self, member: Member, left: bool = False) -> None:
        if member.connected:
            member.connected = False
            member.fail_calls()
            if left:
                self._forget(member)
                self._forget_dead_above(member.seat)
            else:
                self._crashes += 1
            self.on_change()

    async def watch(self) -> None:
        """Notice frozen and killed nodes, and log the cluster's size once it has held still for a moment."""
        logged, previous = (0, 0, False), (0, 0, False)
        memory = MemoryWatch()
        while True:
            await asyncio.sleep(TICK_SECONDS)
            alive = [member for member in self.members() if member.alive]
            for member in alive:
                member.quiet_ticks += 1
                if member.quiet_ticks > SILENT_AFTER_TICKS:
                    member.silent = True
                    member.fail_calls()
                    self.on_change()
            now = (len(alive), sum(member.curious for member in alive), self.joining)
            memory.check(self._crashes, self.joining or not self.settled, len(alive))
            if now == previous != logged and not self.joining:
                structlog.get_logger().info("cluster ready", nodes=now[0], curious=now[1])
                logged = now
            previous = now

    def _choose_seat(self, hello: control.Hello) -> int:
        replica = replica_number(hello.container)
        wanted = [seat for seat in (hello.previous_seat, replica and replica - 1) if seat is not None]
        for seat in chain(wanted, range(self._capacity)):
            taken = seat in self._by_seat and self._by_seat[seat].connected
            if seat < self._capacity and not taken:
                return seat
        raise ClusterFull(f"the cluster is full at {self._capacity:,} nodes")

    def _forget_dead_above(self, seat: int) -> None:
        """Scaling down removes the highest replicas, and those that were dead cannot say goodbye."""
        for member in [self._by_seat[each] for each in sorted(self._by_seat, reverse=True)]:
            if member.connected or member.seat < seat:
                return
            self._forget(member)

    def _forget(self, member: Member) -> None:
        if self._by_seat.get(member.seat) is member:
            del self._by_seat[member.seat]
            del self._by_instance[member.instance]


def replica_number(container: str | None) -> int | None:
    match = _REPLICA.fullmatch(container or "")
    return int(match[1]) if match else None


class MemoryWatch:
    """Says so when nodes die for lack of memory. They cannot: the kernel gives them no last word.

    The counter covers the whole machine, also inside a container, and kills under a group's limit too.
    """

    def __init__(self, counters: Path = Path("/proc/vmstat")) -> None:
        self._counters = counters
        self._seen = self._explained = self._kills()
        self._last_kill = 0.0
        self._crashes = 0

    def check(self, crashes: int, joining: bool, alive: int) -> None:
        """`crashes` counts the nodes lost so far. While others are `joining`, one may die unseen."""
        kills, now = self._kills(), time.monotonic()
        if kills > self._seen:
            self._seen, self._last_kill = kills, now
        if now - self._last_kill > _COINCIDENCE_SECONDS:
            self._explained = kills  # some other program was killed
        if kills > self._explained and (joining or crashes > self._crashes):
            structlog.get_logger().error(
                "out of memory: the kernel is killing processes, and takes nodes first",
                killed=kills - self._explained,
                nodes_alive=alive,
                remedy="run fewer nodes, or give them more memory; see `rumorlab doctor`",
            )
            self._explained = kills
        self._crashes = crashes

    def _kills(self) -> int:
        with suppress(OSError):
            for line in self._counters.read_text().splitlines():
                if line.startswith("oom_kill "):
                    return int(line.split()[1])
        return 0
