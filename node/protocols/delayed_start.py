"""The rival in the paper's appendix, which has the δ of s=0 and still gives its source away."""

from node.protocols.kit import ANY_NODE, Protocol, state
from node.protocols.kit.budget import send_budget
from node.protocols.kit.proof import Handover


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

    def handover(self) -> Handover:
        """A receiver pushes, which a source does not."""
        return Handover(restart=0.0)
