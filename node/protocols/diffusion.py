"""Diffusion, as in Fanti and Viswanath's model of Bitcoin from 2015 on."""

from node.protocols.flood import Flood
from node.protocols.kit import parameter

MAX_SECONDS = 3600


class Diffusion(Flood):
    """A node sends to each peer after an exponential delay of its own."""

    name = "diffusion"
    compiled = True

    delay = parameter(1.0, 0, MAX_SECONDS, "Mean seconds until a peer is told.")

    def spread(self, sender: int) -> None:
        for peer in self.peers:
            if peer != sender:
                self.send(peer, after=self.exponential(self.delay))

    def peak_traffic(self) -> float:
        return 16 / (1 + self.delay)
