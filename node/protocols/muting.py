"""Algorithm 1 of "Who started this rumor?", with Poisson wake-ups."""

from node.protocols.kit import ANY_NODE, PLAIN, Hints, Protocol, parameter, send_budget

DEFAULT_S = 0.1


class Muting(Protocol):
    """Algorithm 1: an active node mutes with probability 1-s, and then sends. Any receipt activates."""

    name = "muting"
    attack = "map"
    compiled = True

    s = parameter(DEFAULT_S, 0, 1, "Chance that a node stays active after it sends.")

    def start(self) -> None:
        """The source is a node that has just received the rumor."""
        self.receive(self.id, PLAIN)

    def receive(self, sender: int, mark: int) -> None:
        """I ← I ∪ {j}, A ← A ∪ {j}: any receipt activates, also a repeat and the node's own message."""
        self.active = True

    def wake(self) -> None:
        """A ← A \\ {i} with probability 1-s, and then tell_gossip(i)."""
        if self.random() >= self.s:
            self.active = False
        self.send(ANY_NODE)

    def peak_traffic(self) -> float:
        return self.s

    def budget_for(self, nodes: int, miss: float) -> int:
        return send_budget(nodes, self.s, miss)

    def analysis_hints(self) -> Hints:
        return Hints(stays_active=self.s, sends_singly=True, never_gives_up=True)

    def algorithm_1_s(self) -> float:
        """The paper's theorems and the fast paths hold for this very class, and for no subclass or copy."""
        return self.s
