"""A connected, undirected graph, stored as the simulator reads it."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gossip_model.clues import Ints
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_GRAPH_NODES = 2**20
MAX_EDGES = 5_000_000
_EDGES_AT_ONCE = 2**16


class Graph:
    """Node i sends to one of `targets[offsets[i]:offsets[i+1]]`: its neighbours and itself, in order.

    Build one with `from_edges`. Graphs with the same edges are equal, so they share cached tables.
    """

    name = "custom"
    """What results call it: its family, or its file."""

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
        if names is not None and len(set(map(str, names))) != nodes:
            raise SettingError("graph", f"expected a different name for each of the {nodes:,} nodes")
        graph = cls.unchecked(nodes, distinct_edges(nodes, pairs), names)
        check_connected(graph)
        return graph

    @classmethod
    def unchecked(cls, nodes: int, edges: Ints, names: Sequence[str] | None) -> Graph:
        """From the result of `distinct_edges`."""
        a, b = edges.T
        keys = np.sort(np.concatenate([a * nodes + b, b * nodes + a, np.arange(nodes) * (nodes + 1)]))
        offsets = np.searchsorted(keys, np.arange(nodes + 1) * nodes)
        return cls(offsets.astype(np.int32), (keys % nodes).astype(np.int32), names)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What the user's file calls each node, or else its number."""
        return tuple(map(str, range(self.nodes) if self._names is None else self._names))

    @property
    def degrees(self) -> NDArray[np.int32]:
        return np.diff(self.offsets) - 1

    def neighbors(self, node: int) -> list[int]:
        """Without the node itself."""
        targets = self.targets[self.offsets[node] : self.offsets[node + 1]]
        return [target for target in targets.tolist() if target != node]

    @property
    def edge_count(self) -> int:
        return (len(self.targets) - self.nodes) // 2

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint_of(self.nodes, self.pairs())

    def pairs(self) -> Ints:
        """Each edge once, the lower node first, in order."""
        senders = np.repeat(np.arange(self.nodes), self.degrees + 1)
        once = senders < self.targets
        return np.stack([senders[once], self.targets[once]], axis=1)

    def edges(self) -> list[tuple[int, int]]:
        return list(zip(*self.pairs().T.tolist(), strict=True))

    def walk(self) -> csr_array[np.float64]:
        """Entry (i, j) is the chance that a message of i goes to j."""
        from scipy.sparse import csr_array

        choices = self.degrees + 1
        chances = np.repeat(1 / choices, choices)
        return csr_array((chances, self.targets, self.offsets), shape=(self.nodes, self.nodes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"Graph({self.nodes} nodes, {self.edge_count} edges)"


def check_size(nodes: int, edges: int) -> None:
    if not 2 <= nodes <= MAX_GRAPH_NODES:
        raise SettingError("graph", f"a graph has 2 to {MAX_GRAPH_NODES:,} nodes, not {nodes:,}")
    if edges > MAX_EDGES:
        raise SettingError("graph", f"a graph has at most {MAX_EDGES:,} edges, not {edges:,}")


def distinct_edges(nodes: int, pairs: Ints) -> Ints:
    """Each edge once, the lower node first, in order, and without loops."""
    low, high = (end(pairs[:, 0], pairs[:, 1]).astype(np.int64) for end in (np.minimum, np.maximum))
    keys = np.sort((low * nodes + high)[low != high])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return np.stack(np.divmod(keys, max(1, nodes)), axis=1)


def fingerprint_of(nodes: int, edges: Ints) -> str:
    """The same for two graphs exactly if they join the same ids: a hash of a text like `(2, [[0, 1]])`."""
    digest = hashlib.sha256(f"({nodes}, [".encode())
    for start in range(0, len(edges), _EDGES_AT_ONCE):
        chunk = edges[start : start + _EDGES_AT_ONCE]
        text = ", [%d, %d]" * len(chunk) % tuple(chunk.ravel().tolist())
        digest.update((text if start else text[2:]).encode())
    digest.update(b"])")
    return digest.hexdigest()[:16]


def parts_of(graph: Graph) -> Ints:
    """The number of each node's part. Parts are numbered in the order of their first nodes."""
    from scipy.sparse.csgraph import connected_components

    return np.asarray(connected_components(graph.walk(), directed=False)[1], dtype=np.int64)


def check_connected(graph: Graph, hint: str = "") -> None:
    part_of = parts_of(graph)
    sizes = np.bincount(part_of)
    if len(sizes) > 1:
        stray, main = (graph.names[int(np.argmax(part_of == part))] for part in sizes.argsort()[[0, -1]])
        problem = (
            f"the graph is disconnected: it has {len(sizes):,} parts, and no path leads from "
            f"{stray[:40]!r} to {main[:40]!r}, so no rumor could reach everyone. --largest-component keeps "
            f"{sizes.max():,} of its {graph.nodes:,} nodes; in Python, load_graph(…, largest_component=True)"
        )
        raise SettingError("graph", f"{problem}. Note that {hint}" if hint else problem)
