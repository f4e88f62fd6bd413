"""Monero's Dandelion++."""

from node.protocols.diffusion import MAX_SECONDS
from node.protocols.kit import parameter
from node.protocols.stem import OTHER_LOTS, PinnedStem


class Monero(PinnedStem):
    """Relays as in bip156, but a node ends all stems or none for an epoch, and no delay is shared."""

    name = "monero"
    compiled = True

    stem_end = parameter(0.2, 0, 1, "Chance that a node is one that ends stems, for a whole epoch.")
    tells_sender = False
    embargo_least = 0.0
    embargo_mean = 39.0
    outbound_delay = 2.5
    tick = parameter(0.25, 0.001, MAX_SECONDS, "A delay is a Poisson count of so many seconds.")
    embargo_tick = parameter(1.0, 0.001, MAX_SECONDS, "The same for the embargo.")
    traffic = parameter(0.0, 0, 10_000, "Other transactions a second. They share each link's timer.")
    own_stem = parameter(True, about="A node that ends stems begins one for its own rumor, as since 0.18.2.")
    _switches = (("embargo", False, ("embargo_tick",)), ("stem_end", 0, ("own_stem",)))

    def start(self) -> None:
        if self.own_stem or not self.ends_stem():
            self.pass_on(self.id)
        else:
            self.fluff(self.id)

    def ends_stem(self) -> bool:
        return self.lot(OTHER_LOTS) < self.stem_end

    def embargo_rest(self) -> float:
        return self.embargo_tick * self.poisson(self.embargo_mean / self.embargo_tick)

    def spread(self, sender: int) -> None:
        for place, peer in enumerate(self.peers):
            if peer != sender:
                mean = self.outbound_delay if place < len(self.outbound) else self.inbound_delay
                self.send(peer, after=self.link_delay(mean))

    def link_delay(self, mean: float) -> float:
        """A link's timer idles for 1/traffic on average, and then runs for `mean`.

        A rumor that finds it running waits for a uniform part of it. Long timers are met more often, in
        proportion to their length, which adds one to a Poisson count.
        """
        ticks = self.poisson(mean / self.tick)
        if self.traffic > 0 and self.random() * (1 + self.traffic * mean) >= 1:
            return self.random() * self.tick * (1 + ticks)
        return self.tick * ticks
