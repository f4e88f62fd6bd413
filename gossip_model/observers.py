"""The observers: what each one sees of a rumor, and what it knows of the network beforehand.

Code asks an observer's fields, and never compares its name. So a new combination of them is one more entry in
`OBSERVERS`. Each field's default is as in the paper: the order of what curious nodes receive.
"""

from dataclasses import dataclass, fields

from gossip_model.checks import check_choice


@dataclass(frozen=True)
class Observer:
    name: str
    sees: str
    """For people, as the end of "It sees …"."""

    holds_nodes: bool = True
    """If not, it sees each delivered message with probability f/n, and all n nodes are suspect."""
    sees_outgoing: bool = False
    """Also the messages that curious nodes send."""
    sees_index: bool = False
    """Each message's place among all messages."""
    has_clock: bool = False
    knows_start: bool = False
    """When the rumor began, on that clock."""

    knows_links: bool = True
    knows_latencies: bool = True
    knows_routes: bool = False
    """The secret routes. `known_routes` grants them to any observer."""

    @property
    def traits(self) -> set[str]:
        """The fields in which it differs from the paper's observer."""
        return {each.name for each in fields(self)[2:] if getattr(self, each.name) != each.default}


OBSERVERS = {
    observer.name: observer
    for observer in (
        Observer("curious", "each message that a curious node receives, in order"),
        Observer(
            "eavesdropper",
            "each delivered message with probability f/n, self-sends included, and holds no nodes",
            holds_nodes=False,
        ),
        Observer("timing", "what curious nodes receive, and each message's place among all", sees_index=True),
        Observer("outgoing", "what curious nodes receive, and what they send", sees_outgoing=True),
        Observer("timestamps", "the times at which curious nodes receive", has_clock=True),
        Observer(
            "known-start",
            "the times at which curious nodes receive, and when the rumor began",
            has_clock=True,
            knows_start=True,
        ),
    )
}
CURIOUS = OBSERVERS["curious"]


def observer_named(name: str) -> Observer:
    check_choice("observer", name, OBSERVERS)
    return OBSERVERS[name]


def names_with(trait: str) -> list[str]:
    """For a message that says which observers would do."""
    return [name for name, observer in OBSERVERS.items() if getattr(observer, trait)]
