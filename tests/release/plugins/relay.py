"""Protocols that use the whole plug-in API. Recordings hold the hash of this file, so it never changes."""

from rumorlab import ANY_NODE, ANY_PEER, CYCLE, PLAIN, Protocol, mark, mesh, parameter, state, timer


class Pair(Protocol):
    """Each receipt is good for a few sends."""

    name = "pair"
    compiled = True

    sends = parameter(2, 1, 10, "Messages after a receipt.")
    left = state(0)

    def receive(self, sender, mark):
        self.left = self.sends
        self.active = True

    def wake(self):
        self.send(ANY_NODE)
        self.left -= 1
        self.active = self.left > 0

    def peak_traffic(self):
        return 1.0

    def budget_for(self, nodes, miss):
        return 3 * nodes


class Relay(Protocol):
    """A stem along the secret route. Then outbound peers get the rumor, and inbound ones an offer."""

    name = "relay"
    unit = "seconds"
    attack = "map"
    spreads_once = True
    has_epochs = True

    ends = parameter(0.4, 0, 1, "Chance that a node ends the stems of an epoch.")
    on_a_cycle = parameter(True, about="The route is a cycle, and not a mesh.")
    STEM = mark()
    OFFER = mark("announcement")
    ASK = mark("request")
    asked = state(set())
    began = state(0.0)
    stems = state(0, lasting=True)

    def overlay(self):
        return CYCLE if self.on_a_cycle else mesh(3, 2, 6)

    def start(self):
        self.pass_on()

    def receive(self, sender, mark):
        if mark == self.ASK:
            self.send(sender, PLAIN)
        elif mark == self.OFFER:
            if not self.informed and sender not in self.asked:
                self.asked.add(sender)
                self.send(sender, self.ASK)
        elif mark == self.STEM and not self.informed and self.lot(0) >= self.ends:
            self.pass_on()
        else:
            self.cancel_timer(self.give_up)
            self.spread()

    def pass_on(self):
        self.stems += 1
        self.began = self.now
        self.send(self.choice(self.route) if self.route else ANY_PEER, self.STEM)
        self.set_timer(self.give_up, 0.1 * self.stems + 0.01 * self.poisson(len(self.peers)))

    @timer
    def give_up(self):
        self.send(self.id, after=(self.now - self.began) * self.random())

    def spread(self):
        for peer in self.outbound:
            self.send(peer, after=self.exponential(0.05))
        for peer in self.inbound:
            self.send(peer, self.OFFER)
