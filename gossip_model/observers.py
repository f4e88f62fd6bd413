"""The observers: what each one sees of a rumor, and what it knows of the network beforehand.

Code asks an observer's fields, and never compares its name. So a new combination of them is one more entry in
`OBSERVERS`. Each field's default is as in the paper: the order of what curious nodes receive.
"""

from contextlib import suppress
from dataclasses import dataclass, fields

from gossip_model.checks import Amount
from service_kit.errors import SettingError

_SHARES_KNOWN = {"all": 1.0, "own-links": 0.0}


@dataclass(frozen=True)
class Observer:
    name: str
    sees: str
    """For people, as the end of "It sees …". A receipt is a message that a curious node receives."""

    holds_nodes: bool = True
    """If not, it sees each delivered message with probability f/n, and all n nodes are suspect."""
    sees_outgoing: bool = False
    """Also the messages that curious nodes send."""
    sees_index: bool = False
    """Each message's place among all messages."""
    has_clock: bool = False
    knows_start: bool = False
    """When the rumor began, on that clock."""

    knows_links: float = 1.0
    """The share of the links between honest nodes that it knows, with their latencies. `knows` sets it."""
    knows_routes: bool = False
    """The secret routes. `known_routes` grants them to any observer."""

    marks: tuple[int | None, ...] | None = None
    """Where its log has no marks: for each of the protocol's marks, the one that such a message passes for,
    or None if the log leaves it out."""

    def sees_mark(self, mark: int | None) -> bool:
        return mark is not None and (self.marks is None or self.marks[mark] == mark)

    @property
    def traits(self) -> set[str]:
        """The fields in which it differs from the paper's observer."""
        return {name for name, usual in _USUAL.items() if getattr(self, name) != usual}


_USUAL = {each.name: each.default for each in fields(Observer)[2:]}
OBSERVERS = {
    observer.name: observer
    for observer in (
        Observer("curious", "the order of receipts"),
        Observer("eavesdropper", "each message with chance f/n, and holds no nodes", holds_nodes=False),
        Observer("timing", "the order of receipts, and their places among all messages", sees_index=True),
        Observer("outgoing", "the order of receipts, and what curious nodes send", sees_outgoing=True),
        Observer("timestamps", "the times of receipts", has_clock=True),
        Observer("known-start", "the times of receipts, and the start", has_clock=True, knows_start=True),
    )
}
CURIOUS = OBSERVERS["curious"]
_LIVE_TRAITS = {"has_clock", "knows_start", "knows_links"}
LIVE_OBSERVERS = tuple(name for name, each in OBSERVERS.items() if each.traits <= _LIVE_TRAITS)
"""Those that a collector can be. The simulator has all."""


def share_known(knows: str | float) -> float:
    """`knows_links`, for a value of the setting `knows`."""
    if isinstance(knows, str) and knows in _SHARES_KNOWN:
        return _SHARES_KNOWN[knows]
    with suppress(SettingError):
        if (share := Amount.parse(knows, "knows").value) <= 1:
            return share
    raise SettingError("knows", f"expected all, own-links or a share (0.3, 30%), got {str(knows)[:40]!r}")


def knows_of(share: float) -> str | float:
    """The one value of `knows` by which results state that share."""
    return next((name for name, each in _SHARES_KNOWN.items() if each == share), share)


def names_with(trait: str) -> list[str]:
    """For a message that says which observers would do."""
    return [name for name, observer in OBSERVERS.items() if getattr(observer, trait)]
