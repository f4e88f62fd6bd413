"""Pull gossip, with the muting of Algorithm 1."""

from node.protocols.kit import ANY_NODE, Hints, Protocol, mark, parameter
from node.protocols.muting import DEFAULT_S


class Pull(Protocol):
    """Every node wakes and asks a partner. An active one answers, and mutes with probability 1-s."""

    name = "pull"
    always_awake = True
    compiled = True

    s = parameter(DEFAULT_S, 0, 1, "Chance that a node stays active after it sends.")
    ASK = mark("poll")
    NOTHING = mark("empty")

    def receive(self, sender: int, mark: int) -> None:
        if mark == self.ASK and self.active:
            self.tell(sender)
        elif mark == self.ASK:
            self.send(sender, self.NOTHING)
        elif mark != self.NOTHING:
            self.active = True

    def wake(self) -> None:
        self.send(ANY_NODE, self.ASK)

    def tell(self, target: int) -> None:
        if self.random() >= self.s:
            self.active = False
        self.send(target)

    def analysis_hints(self) -> Hints:
        return Hints(stays_active=self.s, never_gives_up=True)
