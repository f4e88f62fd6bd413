"""Dandelion as BIP 156 proposed it for Bitcoin."""

from node.protocols.bitcoin import Bitcoin
from node.protocols.kit import parameter
from node.protocols.stem import Stem

# The numbers of a node's lots: a peer's id orders the senders, and these lie past all ids.
RELAY_LOTS, OTHER_LOTS = 2**24, 2**25


class Bip156(Bitcoin, Stem):
    """The stem follows relays that are pinned for an epoch. The node that ends it relays as Bitcoin does."""

    name = "bip156"
    compiled = True

    relays = parameter(2, 1, 64, "Outbound peers to which a node passes stems.")

    def relay_for(self, sender: int) -> int:
        """Senders are pinned one by one to the least used relay, so they take the relays in turn."""
        relays = min(self.relays, len(self.outbound))
        if relays == 0:
            return self.id
        turn = self.place_of(sender) % relays
        relay, lot = self.id, -1.0
        for _ in range(turn + 1):
            relay, lot = self.next_relay(lot)
        return relay

    def place_of(self, sender: int) -> int:
        """In this epoch's order of those who may send a stem: the node itself, and its inbound peers."""
        own = self.lot(sender)
        place = int(self.lot(self.id) < own)
        # Where every link is outbound at both ends, a stem can come over any of them.
        for peer in self.inbound if len(self.inbound) else self.outbound:
            place += self.lot(peer) < own
        return place

    def next_relay(self, after: float) -> tuple[int, float]:
        """The outbound peer with the lowest lot above `after`, and that lot."""
        relay, lowest = self.id, 1.0
        for peer in self.outbound:
            lot = self.lot(RELAY_LOTS + peer)
            if after < lot < lowest:
                relay, lowest = peer, lot
        return relay, lowest
