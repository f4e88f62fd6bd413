"""Plug-ins that use each part of the seam. The simulator and live clusters both load them from this file."""

from rumorlab import ANY_NODE, ANY_PEER, PLAIN, Attack, Protocol, mark, parameter, state, timer


class Flood(Protocol):
    name = "own-flood"
    unit = "seconds"
    attack = "map"

    pause = parameter(0.0, 0, 10)

    def receive(self, sender, mark):
        if not self.informed:
            for peer in self.peers:
                if peer != sender:
                    self.send(peer, after=self.exponential(self.pause))


class PinnedStem(Protocol):
    """A stem along relays that last, with an embargo, and then announcements that are asked for."""

    name = "pinned-stem"
    unit = "seconds"

    hold = parameter(0.3, 0, 100, "Seconds of embargo.")
    hops = parameter(1, 0, 5, "How often a node passes the stem on.")
    announces = parameter(True)
    STEM, HAVE, WANT = mark(), mark("announcement"), mark("request")
    relay = state(-1, lasting=True)
    passed, fluffed, asked, announcer = state(0), state(False), state(False), state(-1)

    def start(self):
        self.pass_on()

    def receive(self, sender, mark):
        if mark == self.WANT:
            self.send(sender)
        elif mark == self.HAVE:
            if not (self.informed or self.asked):
                self.asked, self.announcer = True, sender
                self.set_timer(self.ask, 0.05)
        elif mark == self.STEM and self.passed < self.hops:
            self.pass_on()
        else:
            self.fluff()

    def pass_on(self):
        if self.relay < 0:
            self.relay = self.choice(self.peers)
        self.passed += 1
        self.send(self.relay, self.STEM)
        self.set_timer(self.embargo, self.hold)

    def fluff(self):
        self.cancel_timer(self.embargo)
        if not self.fluffed:
            self.fluffed = True
            for peer in self.peers:
                self.send(peer, self.HAVE if self.announces else PLAIN)

    @timer
    def embargo(self):
        self.fluff()

    @timer
    def ask(self):
        self.send(self.announcer, self.WANT)


class Faulty(Protocol):
    """`fault` chooses what goes wrong."""

    name = "faulty"

    RAISES, STRANGER, UNKNOWN_MARK, NEGATIVE_DELAY, FORGES, ENDLESS_CALL, TICKS, CHATTERS = range(8)
    fault = parameter(0, 0, 7)
    ASK = mark("request")

    def start(self):
        if self.fault == self.RAISES:
            self.send(ANY_NODE, after=1 / self.fault)
        elif self.fault == self.STRANGER:
            self.send(9999)
        elif self.fault == self.UNKNOWN_MARK:
            self.send(ANY_PEER, 7)
        elif self.fault == self.NEGATIVE_DELAY:
            self.set_timer(self.tick, -1.0)
        elif self.fault == self.FORGES:
            self.send(ANY_PEER, self.ASK)
        while self.fault == self.ENDLESS_CALL:
            self.send(ANY_PEER)
        if self.fault == self.TICKS:
            self.set_timer(self.tick, 0.001)
        self.active = self.fault == self.CHATTERS

    def receive(self, sender, mark):
        if mark == self.ASK:
            self.send(sender)

    def wake(self):
        self.send(self.id)

    @timer
    def tick(self):
        self.set_timer(self.tick, 0.001)


class Spins(Protocol):
    name = "spins"

    def receive(self, sender, mark):
        while True:
            pass


class First(Attack):
    """The first suspect that sent the rumor."""

    name = "first"

    def guess(self, rumors, knowledge):
        heard = (seen.sender for seen in rumors[0] if not seen.empty)
        return next((sender for sender in heard if sender in knowledge.suspects), None)


class Timed(Attack):
    """The suspect that is heard last within one unit of time."""

    name = "timed"
    needs = ("order", "times")

    def guess(self, rumors, knowledge):
        early = [seen.sender for seen in rumors[0] if seen.time < 1 and seen.sender in knowledge.suspects]
        return early[-1] if early else None


class Raises(Attack):
    name = "raises"

    def guess(self, rumors, knowledge):
        return rumors[99]
