"""The network as one node sees it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from node.protocols.kit.driver import Links


@dataclass(frozen=True)
class View:
    urls: Mapping[int, str]
    links: Links

    @classmethod
    def of(cls, me: int, urls: Mapping[int, str], neighbors: Iterable[int] | None = None) -> "View":
        """With no `neighbors`, the graph is complete. Peers are in the same order as in the simulator."""
        if neighbors is None:
            others = sorted((node for node in urls if node != me), key=lambda node: (node < me, node))
            return cls(urls, Links(me, tuple(others), urls))
        peers = tuple(sorted(neighbors))
        return cls(urls, Links(me, peers, frozenset(peers)))

    @property
    def me(self) -> int:
        return self.links.me
