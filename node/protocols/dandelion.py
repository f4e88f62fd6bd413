"""Dandelion on one graph for both phases. Unlike the published one, it draws every hop anew."""

from node.protocols.kit import ANY_NODE, PLAIN, Hints, Protocol, mark, parameter, send_budget, state


class Dandelion(Protocol):
    """One token walks from the source, marked as a stem. A receiver that ends it starts standard push."""

    name = "dandelion"
    attack = "stem"
    compiled = True

    stem_end = parameter(0.1, 0, 1, "Chance that a receiver ends the stem.")
    STEM = mark()
    pushing = state(False)

    def start(self) -> None:
        self.active = True

    def receive(self, sender: int, mark: int) -> None:
        if mark != self.STEM or self.random() < self.stem_end:
            self.pushing = True
        self.active = True

    def wake(self) -> None:
        self.active = self.pushing
        self.send(ANY_NODE, PLAIN if self.pushing else self.STEM)

    def peak_traffic(self) -> float:
        return 1.0

    def budget_for(self, nodes: int, miss: float) -> int:
        return send_budget(nodes, 0.0, miss)

    def analysis_hints(self) -> Hints:
        return Hints(stem_end=self.stem_end, sends_singly=True, never_gives_up=True)

    def handover_restart(self) -> float:
        """docs/dandelion.md has the proof. It needs the source's message to be marked like any relay's."""
        return 1 - self.stem_end
