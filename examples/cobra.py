"""A protocol of your own: rumorlab simulate attack --protocol examples/cobra.py --set branch=0,0.5,1"""

from rumorlab import ANY_PEER, Protocol, parameter


class Cobra(Protocol):
    """A coalescing, branching walk: an active node sends to one peer, or by chance to two, and mutes."""

    name = "cobra"
    # The handlers keep to numbers, so the simulator can compile them.
    compiled = True

    branch = parameter(0.5, 0, 1, "Chance that a node sends two messages, and not one.")

    def receive(self, sender: int, mark: int) -> None:
        """The source begins here too. Two messages that meet at one node become one."""
        self.active = True

    def wake(self) -> None:
        """Called after an exponential wait, while the node is active."""
        self.send(ANY_PEER)
        if self.random() < self.branch:
            self.send(ANY_PEER)
        self.active = False

    def peak_traffic(self) -> float:
        """Messages for each node and period. A live cluster sets its default rate by it."""
        return 2 * self.branch
