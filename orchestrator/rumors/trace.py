"""Everything that the nodes did for one rumor, and the measurements that follow from it."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from statistics import fmean

from pydantic import Field

from node.experiment.control import Progress, Step
from node.live_rumor import Kind
from service_kit.schema import Schema


class Event(Schema):
    time: float = Field(description="Seconds since the source got the rumor.")
    kind: Kind = Field(
        description="A redirect sends a message to a new target, the first being dead. A request is a "
        "message without the rumor. A turn is a change of state that no other event shows."
    )
    node: int
    peer: int = Field(description="The target; for a receipt, the sender.")
    message: str = Field(description="The nonce, which pairs a send with its receipt.")
    active: bool = Field(description="Whether the node is active after the event.")
    mark: str = Field("", description="The protocol's mark on the message. Empty for a plain one.")


@dataclass
class _Message:
    sent: float = math.inf
    target: int = -1
    received: float | None = None
    lost: bool = False
    lag: float | None = None
    to_self: bool = False
    sender: int = -1
    held: float = 0.0

    def overhead(self, received: float) -> float:
        """The seconds that the machine has added to the latency that was played out."""
        return received - self.sent - self.held


@dataclass(frozen=True)
class Measures:
    messages: int
    total_messages: int
    requests: int
    seconds: float
    lag: float
    latency: float
    redirected: int
    lost: int
    total_requests: int
    hop: float
    """Mean seconds from when a node was informed until one of its messages arrived."""
    held: float
    """Mean seconds of latency that were played out."""
    timed_out: int
    """The live nodes to which some message timed out."""


class Trace:
    """Steps are kept in the order in which they reached the orchestrator, so a position is a cursor."""

    def __init__(self) -> None:
        self.steps: list[tuple[int, Step]] = []
        self.informed_at: dict[int, float] = {}
        self.busy: set[int] = set()
        self.timed_out: set[int] = set()
        self.started: float | None = None
        self.error: str | None = None
        # The steps that are no requests. Nodes that are always awake ask on when a rumor has died out.
        self.moves = 0
        self._taken: dict[int, int] = {}

    def add(self, node: int, progress: Progress) -> None:
        taken = self._taken.get(node, 0)
        for step in progress.steps[max(0, taken - progress.first) :]:
            self.append(node, step)
        self._taken[node] = max(taken, progress.first + len(progress.steps))
        (self.busy.add if progress.busy else self.busy.discard)(node)
        self.timed_out.update(progress.timed_out)
        self.error = self.error or progress.error

    def append(self, node: int, step: Step) -> None:
        self.steps.append((node, step))
        self.moves += step.kind != "request"
        if step.kind in ("start", "receive"):
            self.informed_at.setdefault(node, step.time)
        if step.kind == "start":
            self.started = step.time

    @property
    def began(self) -> float:
        """A source that was killed may never have reported its start. Then it is the first receipt."""
        return self.started or min(self.informed_at.values(), default=0.0)

    def spent(self, budget: int) -> int:
        """How many nodes have sent that many messages."""
        sends = Counter(node for node, step in self.steps if step.kind == "send")
        return sum(count >= budget for count in sends.values())

    def events(self, after: int = 0) -> list[Event]:
        """Empty until the source has reported, since times count from its start."""
        if self.started is None:
            return []
        return [
            Event(
                time=round(step.time - self.started, 6),
                kind=step.kind,
                node=node,
                peer=step.peer,
                message=step.nonce,
                active=step.active,
                mark=step.mark,
            )
            for node, step in self.steps[after:]
        ]

    def measure(self, source: int, live: Collection[int]) -> Measures:
        """`messages` and `seconds` run up to the last of the `live` nodes to be informed, or else of any."""
        messages = self._messages()
        reached = {node for node in live if node in self.informed_at} or set(self.informed_at)
        waiting, needed = reached - {source}, 0
        # A message counts for its target from the moment that it is sent, as in the paper, even if a
        # later one overtakes it.
        while waiting and needed < len(messages):
            if not messages[needed].lost:
                waiting.discard(messages[needed].target)
            needed += 1
        counted = messages[:needed]
        start = self.began
        end = max((self.informed_at[node] for node in reached), default=start)
        lags = [message.lag for message in counted if message.lag is not None]
        crossed = [(m, m.received) for m in counted if m.received is not None and not m.to_self]
        latencies = [message.overhead(received) for message, received in crossed]
        hops = [received - self.informed_at.get(m.sender, m.sent) for m, received in crossed]
        requests = [step.time for _, step in self.steps if step.kind == "request"]
        return Measures(
            messages=needed,
            total_messages=len(messages),
            requests=sum(time <= end for time in requests),
            seconds=end - start,
            lag=max(0.0, fmean(lags or [0.0])),
            latency=max(0.0, fmean(latencies or [0.0])),
            redirected=len({step.nonce for _, step in self.steps if step.kind == "redirect"}),
            lost=sum(message.lost for message in messages),
            total_requests=len(requests),
            hop=fmean(hops or [0.0]),
            held=fmean([message.held for message, _ in crossed] or [0.0]),
            timed_out=len(self.timed_out.intersection(live)),
        )

    def hops_sent_between(self, start: float, end: float) -> list[float]:
        """For each message that crossed the network: the seconds from when it was due until its receipt."""
        return [
            max(0.0, message.lag + message.overhead(message.received))
            for message in self._messages()
            if message.lag is not None and message.received is not None
            if start <= message.sent <= end and not message.to_self
        ]

    def _messages(self) -> list[_Message]:
        by_nonce: dict[str, _Message] = {}
        for node, step in self.steps:
            if step.kind not in ("start", "request", "turn"):
                message = by_nonce.setdefault(step.nonce, _Message())
                message.held += step.held
                if step.kind == "send":
                    message.sent, message.lag = step.time, step.lag
                if step.kind == "receive":
                    message.received, message.target, message.lost = step.time, node, False
                    message.sender, message.to_self = step.peer, node == step.peer
                    if message.lag is None:  # a sender that was killed may never have reported the send
                        message.sent = step.time
                elif message.received is None:
                    message.target, message.lost = step.peer, step.kind == "lost"
        return sorted(by_nonce.values(), key=lambda message: message.sent)
