from rumorlab import Protocol, parameter


class Flood(Protocol):
    """<b>Tells every peer</b> after a pause, <img src=x> and says so at a length that fills several lines."""

    name = "flood-with-a-name-that-is-far-too-long"
    unit = "seconds"

    pause = parameter(0.01, 0.001, 2.5, "Seconds before it sends.")
    copies_for_each_of_the_peers = parameter(1, 1, 3, "<i>Messages</i> to each peer.")
    fail = parameter(False, about="Whether a node that is told raises an error.")

    def receive(self, sender: int, mark: int) -> None:
        if self.fail and sender != self.id:
            raise ValueError("<b>told to fail</b>")
        if not self.informed:
            for peer in [*self.peers] * self.copies_for_each_of_the_peers:
                self.send(peer, after=self.pause)
