"""What the orchestrator tells the collector, and what the collector answers."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from adversary.attacks import Observation
from node import limits
from node.named_protocol import NamedProtocol
from node.wire import NodeId, Rate, RumorId
from service_kit.schema import Schema


class PriorKnowledge(Schema):
    """Everything that the adversary knows beforehand. Only `suspects` may depend on the source."""

    id: RumorId
    nodes: Annotated[int, Field(ge=limits.MIN_NODES, le=limits.MAX_NODES)]
    curious: list[NodeId]
    protocol: NamedProtocol
    suspects: Annotated[list[NodeId], Field(min_length=1)]
    attack: str
    earlier: list[RumorId] = Field([], description="Earlier rumors from the same source.")
    edges: list[tuple[NodeId, NodeId]] | None = None
    rate: Rate | None = Field(None, description="Given only if the attack needs times, which it scales.")
    names: list[str] | None = Field(None, description="On a graph, those of all nodes. No attack reads them.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.suspects != sorted(set(self.suspects)) or self.curious != sorted(set(self.curious)):
            raise ValueError("suspects and curious must be sorted, since another order could tell something")
        if set(self.suspects) & set(self.curious) or len(self.suspects) + len(self.curious) > self.nodes:
            raise ValueError("suspects must be among the honest nodes")
        if self.names is not None and len(self.names) != self.nodes:
            raise ValueError("names must have one for each node")
        return self

    def name_of(self, node: int | None) -> str | None:
        return self.names[node] if self.names and node is not None and node < len(self.names) else None


class Ending(Schema):
    """The rumor has stopped. `silent` are the curious nodes that are not worth waiting for."""

    silent: list[NodeId] = Field([])


class Suspect(Schema):
    node: int
    chance: float = Field(description="That it is the source, given what the attack reads.")


class Accusation(Schema):
    guess: int | None = Field(None, description="Null until a suspect is heard, or if the attack abstains.")
    final: bool = Field(False, description="No report that can still come would change the guess.")
    confidence: float | None = Field(None, description="The chance that the guess is right.")
    drawn: bool = Field(False, description="No suspect was heard, so the guess is a uniform draw.")
    missing: list[int] = Field([], description="Curious nodes whose reports the guess had to do without.")
    error: str | None = Field(None, description="Why there is no guess, if a plug-in has failed.")
    attack: str | None = Field(None, description="The attack that made the guess.")
    leading: list[Suspect] = Field(
        [], description="Up to five likeliest suspects, in order. The others share what chance is left."
    )
    warnings: list[str] = Field([], description="Why only a weak attack could be run.")


class Heard(Schema):
    rank: int = Field(description="Position in the order of receipt, from 1.")
    sender: int
    receiver: int
    stem: bool = Field(False, description="Whether the mark is `stem`.")
    mark: str = Field("", description="The protocol's mark on the message. Empty for a plain one.")
    empty: bool = Field(False, description="The sender showed that it had nothing to tell.")
    time: float | None = Field(None, description="If the attack needs times: since the first observation.")

    def observation(self, timed: bool) -> Observation:
        return Observation.of(
            self.sender, self.receiver, self.mark, self.empty, None, self.time if timed else None
        )


class Findings(Accusation):
    """The adversary's whole view of one rumor."""

    id: RumorId
    attack: str = Field(description="`strongest` until the collector has found out which that is.")
    suspects: list[int]
    closed: bool = Field(description="The rumor has ended, and no more reports are awaited.")
    observations: list[Heard]
    guess_name: str | None = None
    names: list[str] | None = Field(None, description="On a graph, the name of each id.")
