"""What an operator may ask for in `POST /rumors`."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from adversary.collector.schema import Observer
from node import limits
from node.named_protocol import Parameters
from node.protocols.kit.budget import DEFAULT_MISS
from node.wire import Budget, LinkFaults, NodeId, Rate
from orchestrator.rumors.shorthands import Shorthands

Stop = Literal["global", "budget"]


def _within_payload_limit(payload: str) -> str:
    size = len(payload.encode(errors="replace"))
    if size > limits.MAX_PAYLOAD_BYTES:
        raise ValueError(f"{size:,} bytes is more than the limit of {limits.MAX_PAYLOAD_BYTES:,}")
    return payload


def _id_or_name(given: object) -> object:
    """One plain refusal, where the union would give two."""
    if type(given) not in (int, str) or given == "":
        raise ValueError("expected a node's id as a whole number, or its name as a text")
    return given


Source = Annotated[int | str, BeforeValidator(_id_or_name)]
Suspect = Annotated[NodeId | str, BeforeValidator(_id_or_name)]
Suspects = Annotated[
    Annotated[int, Field(ge=1), Tag("count")]
    | Annotated[list[Suspect], Field(min_length=1, max_length=limits.MAX_NODES), Tag("list")],
    Discriminator(lambda given: "list" if isinstance(given, list) else "count"),
]


class Faults(LinkFaults):
    """Faults for one rumor. The cluster is whole again for the next."""

    crash: int | float | Annotated[str, Field(max_length=20)] = Field(
        0, description="Honest nodes that crash, never the source: a count, or a share of the honest nodes."
    )
    crash_at: Annotated[float, Field(ge=0, lt=1)] = Field(
        0.0, description="They crash when this share of all nodes is informed."
    )


class RumorRequest(Shorthands):
    source: Source | None = Field(
        None, description="An honest node: a number is an id, and a text a name. By default it is drawn."
    )
    rate: Rate | None = Field(
        None,
        description="Wake-ups a second: by default from n, s and the pace, or 1 with a latency. For a "
        "protocol in seconds, how many times as fast as real time its timers and the latencies run.",
    )
    payload: Annotated[str, AfterValidator(_within_payload_limit)] = ""
    suspects: Suspects | None = Field(
        None, description="A count, or a list of ids or names. Default: all honest."
    )
    series: Annotated[str, Field(min_length=1, max_length=100)] | None = Field(
        None, description="Rumors with the same name share a source, suspects, protocol and parameters."
    )
    stop: Stop = "global"
    miss: Annotated[float, Field(ge=1e-12, lt=1)] = Field(
        DEFAULT_MISS, description="With stop=budget, the accepted chance that some node is missed."
    )
    budget: Budget | None = Field(None, description="Most messages that a node sends. Overrides `miss`.")
    attack: Annotated[str, Field(max_length=40)] | None = Field(
        None, description="By default the cluster's, which is `strongest` unless it has another."
    )
    protocol: Annotated[str, Field(max_length=200)] | None = Field(
        None, description="A name from GET /protocols. Default: muting, or the cluster's own."
    )
    faults: Faults = Faults()
    seed: Annotated[int, Field(ge=0, lt=2**64)] | None = Field(
        None, description="Fixes the source, the suspects and every node's draws, but not the timing."
    )
    parameters: Parameters = Field({}, description="Values for the protocol's parameters, by name.")
    observer: Observer | None = Field(
        None, description="`timestamps` has the times of receipt, and `known-start` also the rumor's start."
    )
    epochs: Annotated[int, Field(ge=1, le=limits.MAX_SERIES_LENGTH)] | None = Field(
        None, description="The rumors of a series take turns among so many epochs. Default: 1."
    )
