"""What a node and the orchestrator say to each other, over one WebSocket that the node opens.

Gossip never passes this way. A node carries out orders in sequence, and answers each `Call` that has a
serial number with an `Update` that holds everything it has recorded so far.
"""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, TypeAdapter

from node.live_rumor import Kind
from node.wire import NodeId, Rumor, RumorId
from service_kit.schema import Schema

CONTROL_PATH = "/control"
MAX_FRAME_BYTES = 64 * 1024 * 1024
HEARTBEAT_SECONDS = 2.0
# A node holds its records back for this long, except the news that it is informed.
UPDATE_SECONDS = 0.5
# Marks the id of a rumor that only warms and measures the nodes. Curious nodes do not report it.
CALIBRATION_PREFIX = "ca11b4a7e0000000"


class Step(NamedTuple):
    """One thing that a node did. `time` is on the orchestrator's clock."""

    kind: Kind
    time: float
    peer: int
    nonce: str
    active: bool
    lag: float
    held: float = 0.0
    """For a message that is sent: the seconds of latency that the node plays out before it leaves."""
    mark: str = ""


class Progress(Schema):
    """A node's steps for one rumor, from number `first` on. Sending some again does no harm."""

    rumor: RumorId
    roster: int
    first: Annotated[int, Field(ge=0)]
    steps: list[Step]
    busy: bool
    ended: bool
    error: Annotated[str, Field(max_length=2000)] | None = Field(
        None, description="Why the protocol failed here."
    )
    timed_out: list[NodeId] = Field([], description="The peers to which a message of any kind has timed out.")


class Hello(Schema):
    type: Literal["hello"] = "hello"
    instance: Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]
    url: Annotated[str, Field(pattern=r"^http://[A-Za-z0-9_.:\[\]-]{1,300}$")]
    pid: int | None
    container: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,300}$")] | None = None
    previous_seat: NodeId | None


class Ping(Schema):
    type: Literal["ping"] = "ping"
    sent: float
    clock_error: float


class Update(Schema):
    """With no progress, it is a heartbeat."""

    type: Literal["update"] = "update"
    progress: list[Progress]
    answers: int | None = None


class Goodbye(Schema):
    type: Literal["goodbye"] = "goodbye"


class Pong(Schema):
    type: Literal["pong"] = "pong"
    sent: float
    now: float


class Welcome(Schema):
    type: Literal["welcome"] = "welcome"
    seat: NodeId


class TurnedAway(Schema):
    type: Literal["turned-away"] = "turned-away"
    reason: str


class CollectorAccess(Schema):
    url: str
    key: str


class SetRoster(Schema):
    """The changes since the roster `base`, which is the node's latest. With no base, all is new.

    `collector` is set for a curious node only, so an honest node never learns who is curious.
    """

    type: Literal["roster"] = "roster"
    version: int
    me: NodeId
    base: int | None
    changed: dict[int, str]
    removed: list[int]
    neighbors: list[int] | None
    collector: CollectorAccess | None
    keep: list[int]
    inbound: list[int] = Field([], description="The neighbours whose links are not outbound at this node.")
    delays: dict[int, float] = Field({}, description="The latency to each of its peers, in seconds.")


class Inject(Schema):
    """With `clock_only`, the node is no source and gets no payload. It only starts to wake."""

    type: Literal["inject"] = "inject"
    rumor: Rumor
    clock_only: bool = False


class _AboutRumor(Schema):
    rumor: RumorId
    roster: int


class Watch(_AboutRumor):
    """Makes a curious node report that it has heard nothing yet, so that a guess can become final."""

    type: Literal["watch"] = "watch"


class SetEpoch(_AboutRumor):
    """A node's own part in a rumor's epoch. It is secret, so it never travels with the rumor."""

    type: Literal["epoch"] = "epoch"
    route: list[int]
    delays: dict[int, float] = Field(description="The latency along `route`, which may leave the graph.")
    seed: str | None = Field(description="In a seeded experiment, what the node draws its epoch's key from.")


class Down(_AboutRumor):
    """The nodes that the orchestrator has lost, so that no sender waits for them."""

    type: Literal["down"] = "down"
    nodes: list[int]


class StopRumor(_AboutRumor):
    """With `crash`, the node plays dead for this rumor."""

    type: Literal["stop"] = "stop"
    crash: bool = False


class Probe(Schema):
    """Asks for nothing but the answer."""

    type: Literal["probe"] = "probe"


Order = SetRoster | Inject | Watch | SetEpoch | Down | StopRumor | Probe


class Call(Schema):
    type: Literal["call"] = "call"
    order: Annotated[Order, Field(discriminator="type")]
    serial: int | None = None


FromNode = Hello | Ping | Update | Goodbye
ToNode = Pong | Welcome | TurnedAway | Call

to_node: TypeAdapter[ToNode] = TypeAdapter(Annotated[ToNode, Field(discriminator="type")])
