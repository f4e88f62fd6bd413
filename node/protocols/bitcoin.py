"""Bitcoin Core's relay of a transaction."""

from node.protocols.diffusion import MAX_SECONDS
from node.protocols.flood import Flood
from node.protocols.kit import parameter


class Bitcoin(Flood):
    """Each outbound peer is told after its own exponential delay, and all inbound ones after a shared one."""

    name = "bitcoin"
    compiled = True

    outbound_delay = parameter(2.0, 0, MAX_SECONDS, "Mean seconds until an outbound peer is told.")
    inbound_delay = parameter(5.0, 0, MAX_SECONDS, "Mean seconds until an inbound peer is told.")

    def spread(self, sender: int) -> None:
        for peer in self.outbound:
            if peer != sender:
                self.send(peer, after=self.exponential(self.outbound_delay))
        # So a spy gains nothing by opening many links: all of them ring at once.
        shared = self.exponential(self.inbound_delay)
        for peer in self.inbound:
            if peer != sender:
                self.send(peer, after=shared)

    def peak_traffic(self) -> float:
        return 8 / (1 + self.outbound_delay) + 8 / (1 + self.inbound_delay)
