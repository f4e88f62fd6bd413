"""An attack that uses the plug-in API. Recordings hold what it found, so it never changes."""

from rumorlab import Attack
from rumorlab.lab import Guess


class Earliest(Attack):
    """The suspect that was heard soonest, counting a stem as a second sooner."""

    name = "earliest"
    needs = ("order", "times", "graph")

    def guess(self, rumors, knowledge):
        heard = [
            (seen.time - (seen.mark == "stem"), seen.sender)
            for rumor in rumors
            for seen in rumor
            if seen.sender in knowledge.suspects and not seen.empty
        ]
        return Guess(min(heard)[1], 1 / knowledge.graph.nodes) if heard else None
