"""A connected, undirected graph, stored as the simulator reads it."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from service_kit.errors import SettingError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_GRAPH_NODES = 2**20
MAX_EDGES = 5_000_000


class Graph:
    """Node i sends to one of `targets[offsets[i]:offsets[i+1]]`: its neighbours and itself, in order.

    Build one with `from_edges`. Graphs with the same edges are equal, so they share cached tables.
    """

    def __init__(self, offsets: NDArray[np.int32], targets: NDArray[np.int32], names: Sequence[str] | None):
        self.offsets = offsets
        self.targets = targets
        self.nodes = len(offsets) - 1
        self._names = names
        self._digest = hashlib.sha256(offsets.tobytes() + targets.tobytes()).digest()

    @classmethod
    def from_edges(
        cls, nodes: int, edges: Iterable[Sequence[int]], names: Sequence[str] | None = None
    ) -> Graph:
        """Direction, repeats and loops are dropped. A disconnected graph is refused."""
        check_size(nodes, 0)
        try:
            pairs = np.array([(a, b) for a, b in edges], dtype=np.int64).reshape(-1, 2)
        except (ValueError, TypeError, OverflowError):
            raise SettingError("graph", "an edge is a pair of node numbers") from None
        check_size(nodes, len(pairs))
        if pairs.size and not 0 <= pairs.min() <= pairs.max() < nodes:
            raise SettingError("graph", f"an edge names a node outside 0 to {nodes - 1}")
        a, b = pairs.T
        keys = np.unique(np.concatenate([a * nodes + b, b * nodes + a, np.arange(nodes) * (nodes + 1)]))
        offsets = np.searchsorted(keys, np.arange(nodes + 1) * nodes)
        graph = cls(offsets.astype(np.int32), (keys % nodes).astype(np.int32), names)
        graph._check_connected()
        return graph

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What the user's file calls each node, or else its number."""
        return tuple(map(str, range(self.nodes)) if self._names is None else self._names)

    @property
    def degrees(self) -> NDArray[np.int32]:
        return np.diff(self.offsets) - 1

    def neighbors(self, node: int) -> list[int]:
        """Without the node itself."""
        targets = self.targets[self.offsets[node] : self.offsets[node + 1]]
        return [target for target in targets.tolist() if target != node]

    def edges(self) -> list[tuple[int, int]]:
        senders = np.repeat(np.arange(self.nodes), self.degrees + 1)
        once = senders < self.targets
        return list(zip(senders[once].tolist(), self.targets[once].tolist(), strict=True))

    def walk(self) -> csr_array[np.float64]:
        """Entry (i, j) is the chance that a message of i goes to j."""
        from scipy.sparse import csr_array

        choices = self.degrees + 1
        chances = np.repeat(1 / choices, choices)
        return csr_array((chances, self.targets, self.offsets), shape=(self.nodes, self.nodes))

    def _check_connected(self) -> None:
        from scipy.sparse.csgraph import connected_components

        parts, part_of = connected_components(self.walk(), directed=False)
        if parts > 1:
            sizes = np.bincount(part_of)
            stray, main = (self.names[int(np.argmax(part_of == part))] for part in sizes.argsort()[[0, -1]])
            raise SettingError(
                "graph",
                f"the graph is disconnected: it has {parts:,} parts, and no path leads from "
                f"{stray[:40]!r} to {main[:40]!r}, so no rumor could reach everyone",
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"Graph({self.nodes} nodes, {int(self.degrees.sum()) // 2} edges)"


def check_size(nodes: int, edges: int) -> None:
    if not 2 <= nodes <= MAX_GRAPH_NODES:
        raise SettingError("graph", f"a graph has 2 to {MAX_GRAPH_NODES:,} nodes, not {nodes:,}")
    if edges > MAX_EDGES:
        raise SettingError("graph", f"a graph has at most {MAX_EDGES:,} edges, not {edges:,}")
