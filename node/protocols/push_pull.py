"""Push and pull together, with the muting of Algorithm 1."""

from node.protocols.kit import ANY_NODE, mark
from node.protocols.pull import Pull


class PushPull(Pull):
    """A node that wakes pushes if it is active, and otherwise pulls."""

    name = "push-pull"
    compiled = True

    # Only a node that is not active asks, so here the question tells something.
    ASK = mark("request")

    def wake(self) -> None:
        if self.active:
            self.tell(ANY_NODE)
        else:
            self.send(ANY_NODE, self.ASK)
