"""The rival in the paper's appendix, which has the δ of s=0 and still gives its source away."""

from node.protocols.kit import ANY_NODE, Hints, Protocol, send_budget, state


class DelayedStart(Protocol):
    """The source sends once and mutes. Any receipt starts standard push."""

    name = "delayed-start"
    attack = "silence"
    compiled = True

    pushing = state(False)

    def start(self) -> None:
        self.active = True

    def receive(self, sender: int, mark: int) -> None:
        self.active = self.pushing = True

    def wake(self) -> None:
        self.active = self.pushing
        self.send(ANY_NODE)

    def peak_traffic(self) -> float:
        return 1.0

    def budget_for(self, nodes: int, miss: float) -> int:
        return send_budget(nodes, 0.0, miss)

    def analysis_hints(self) -> Hints:
        return Hints(sends_singly=True, never_gives_up=True)

    def handover_restart(self) -> float:
        """A receiver pushes, which a source does not."""
        return 0.0
