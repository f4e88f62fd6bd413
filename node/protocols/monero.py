"""Monero's Dandelion++."""

from node.protocols.bip156 import OTHER_LOTS, Bip156
from node.protocols.diffusion import MAX_SECONDS
from node.protocols.kit import parameter


class Monero(Bip156):
    """Relays as in bip156, but a node ends all stems or none for an epoch, and no delay is shared."""

    name = "monero"
    compiled = True

    stem_end = parameter(0.2, 0, 1, "Chance that a node is one that ends stems, for a whole epoch.")
    tells_sender = False
    embargo_least = 0.0
    embargo_mean = 39.0
    outbound_delay = 2.5
    inbound_delay = 5.0
    tick = parameter(0.25, 0.001, MAX_SECONDS, "A delay is a Poisson count of so many seconds.")
    embargo_tick = parameter(1.0, 0.001, MAX_SECONDS, "The same for the embargo.")

    def ends_stem(self) -> bool:
        return self.lot(OTHER_LOTS) < self.stem_end

    def embargo_rest(self) -> float:
        return self.embargo_tick * self.poisson(self.embargo_mean / self.embargo_tick)

    def spread(self, sender: int) -> None:
        for peer in self.outbound:
            if peer != sender:
                self.send(peer, after=self.tick * self.poisson(self.outbound_delay / self.tick))
        for peer in self.inbound:
            if peer != sender:
                self.send(peer, after=self.tick * self.poisson(self.inbound_delay / self.tick))
