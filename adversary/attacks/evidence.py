"""What an attack is given, and what it answers."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from gossip_model.clues import DENIED, NONE, STEM, TOLD, Clues, ReadLimit
from gossip_model.scenario import DEFAULT_STEM_END, Scenario
from gossip_model.topology import Graph


@dataclass(frozen=True, slots=True)
class Observation:
    """One message that the adversary saw."""

    sender: int
    receiver: int
    stem: bool = False
    """Under dandelion: the message was part of the stem."""
    index: int | None = None
    """A counter that can be read with the message. For the timing observer, its place among all messages."""
    empty: bool = False
    """Under pull and push-pull: the sender showed that it had nothing to tell."""


@dataclass(frozen=True)
class Knowledge:
    """What the adversary knows beforehand. The source is not part of it."""

    nodes: int
    """How many there are. Only on a graph are the ids 0 to n-1."""
    curious: tuple[int, ...]
    s: float
    suspects: tuple[int, ...]
    protocol: str = "muting"
    stem_end: float = DEFAULT_STEM_END
    graph: Graph | None = None
    observer: str = "curious"
    loss: float = 0.0
    retries: bool = True
    crash: int = 0
    crash_at: float = 0.0
    budget: int | None = None
    """Give it under stop=budget only."""
    sync: bool = False
    overheard: int = 0
    """For the eavesdropper, who holds no nodes: the f of the f/n with which it sees a message."""

    @classmethod
    def of(cls, scenario: Scenario, suspects: Iterable[int]) -> "Knowledge":
        """What the adversary of a simulated scenario knows."""
        shared = {field.name for field in fields(cls)} & vars(scenario).keys() - {"curious"}
        return cls(
            curious=tuple(scenario.curious_nodes),
            suspects=tuple(suspects),
            overheard=scenario.curious if scenario.observer == "eavesdropper" else 0,
            **{name: getattr(scenario, name) for name in shared},
        )

    def scenario(self) -> Scenario:
        """The network as the simulator would run it."""
        return Scenario(
            nodes=self.nodes,
            curious=len(self.curious) or self.overheard,
            s=self.s,
            protocol=self.protocol,
            stem_end=self.stem_end,
            observer=self.observer,
            graph=self.graph,
            placed=tuple(sorted(self.curious)) if self.graph else None,
            sync=self.sync,
            stop="global" if self.budget is None else "budget",
            budget=self.budget,
            loss=self.loss,
            retries=self.retries,
            crash=self.crash,
            crash_at=self.crash_at,
        )


@dataclass(frozen=True)
class Guess:
    node: int | None
    """None when the attack abstains."""
    confidence: float | None = None
    """The chance that `node` is the source. None where that cannot be calibrated."""
    drawn: bool = False
    """No suspect was heard, and `node` is a uniform draw among the suspects."""


def read_clues(rumors: Sequence[Sequence[Observation]], listed: Collection[int], limit: ReadLimit) -> Clues:
    """One trial's clues about the `listed` nodes. The simulator's kernel repeats this rule for speed."""
    table = np.full((1, len(rumors), limit.depth, 4), NONE)
    silent = np.zeros((1, len(rumors)), dtype=np.bool_)
    for rumor, observations in enumerate(rumors):
        heard: set[int] = set()
        marks: dict[int, int] = {}
        for position, seen in enumerate(observations):
            if len(heard) == limit.depth:
                break
            if seen.empty:
                marks[seen.sender] = marks.get(seen.sender, 0) | DENIED
                continue
            if seen.sender in listed and seen.sender not in heard:
                index = NONE if seen.index is None else seen.index
                mark = marks.get(seen.sender, 0) | (STEM if seen.stem else 0)
                table[0, rumor, len(heard)] = seen.sender, position, index, mark
                heard.add(seen.sender)
            marks[seen.receiver] = marks.get(seen.receiver, 0) | TOLD
        if 0 < limit.window < len(observations):
            first, *window = observations[: limit.window + 1]
            again = any(seen.sender == first.sender and not seen.empty for seen in window)
            silent[0, rumor] = first.sender in listed and not first.empty and not again
    return Clues(table, silent)
