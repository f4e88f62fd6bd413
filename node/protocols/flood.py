"""Flooding, on which the other deployed protocols build. docs/protocols.md has their sources."""

from node.protocols.kit import Protocol


class Flood(Protocol):
    """A node sends to every peer at once."""

    name = "flood"
    unit = "seconds"
    attack = "map"
    spreads_once = True
    compiled = True

    def receive(self, sender: int, mark: int) -> None:
        if not self.informed:
            self.spread(sender)

    def spread(self, sender: int) -> None:
        """To all peers but `sender`, which is the node itself where none is left out."""
        for peer in self.peers:
            if peer != sender:
                self.send(peer)

    def peak_traffic(self) -> float:
        """With 16 peers, of which a node is told within a second."""
        return 16.0
