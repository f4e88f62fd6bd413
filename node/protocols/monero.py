"""Monero's Dandelion++."""

import math

from node.protocols.diffusion import MAX_SECONDS
from node.protocols.kit import KEY_LIMIT, Hints, draw_lot, parameter
from node.protocols.stem import OTHER_LOTS, PinnedStem

# How far back other transactions are replayed: for so many runs of a timer, or so many on average.
REPLAYED_CYCLES, MOST_REPLAYED = 3, 40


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
    embargo_tick = parameter(
        1.0, 0.001, MAX_SECONDS, "The same for the embargo.", unused_if={"embargo": False}
    )
    traffic = parameter(0.0, 0, 10_000, "Other transactions a second. They share each link's timer.")
    batch = parameter(
        1.25, 1, 100, "So many of those reach a node in one message, on average.", unused_if={"traffic": 0}
    )
    own_stem = parameter(
        True,
        about="A node that ends stems begins one for its own rumor, as since 0.18.2.",
        unused_if={"stem_end": 0},
    )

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
        others = int(self.random() * KEY_LIMIT) if self.traffic > 0 else 0
        for place, peer in enumerate(self.peers):
            if peer != sender:
                mean = self.outbound_delay if place < len(self.outbound) else self.inbound_delay
                rest = self.rest_of_timer(mean, others) if self.traffic > 0 else 0.0
                self.send(peer, after=rest if rest > 0 else self.tick * self.poisson(mean / self.tick))

    def rest_of_timer(self, mean: float, others: int) -> float:
        """Seconds until a link's timer ends, if another transaction has started it. Otherwise 0 or less.

        The same transactions start the timers of all of a node's links, which so tend to end together. The
        key `others` replays the latest of them for each link. Transactions that have shared a timer travel
        on together, and count as one.
        """
        rate = self.traffic / self.batch
        cycle = max(self.outbound_delay, self.inbound_delay) + 1 / rate
        ends = now = -min(REPLAYED_CYCLES * cycle, MOST_REPLAYED / rate)
        # Before those, the timer idled for 1/rate on average and then ran for `mean`. A long run is met
        # more often, in proportion to its length, which adds one to a Poisson count.
        if self.random() * (1 + rate * mean) >= 1:
            ends += self.random() * self.tick * (1 + self.poisson(mean / self.tick))
        for number in range(10 * MOST_REPLAYED):
            now -= math.log(1.0 - draw_lot(others, 0, number)) / rate
            if now >= 0:
                break
            if ends <= now:
                ends = now + self.tick * self.poisson(mean / self.tick)
        return ends

    def analysis_hints(self) -> Hints:
        return Hints(stem_end=self.stem_end, stem_relay=self.relay_in_epoch)

    def relay_in_epoch(self, sender: int) -> int:
        return self.id if sender != self.id and self.ends_stem() else self.relay_for(sender)
