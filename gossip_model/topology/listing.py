"""Nodes and edges as a file or a library lists them: in any order, with repeats, and perhaps in parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from gossip_model.clues import Ints
from gossip_model.topology.attributes import weights_among
from gossip_model.topology.weights import Weights, unless_all_one
from service_kit.errors import SettingError

if TYPE_CHECKING:
    import networkx as nx
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Listing:
    names: list[str]
    pairs: Ints
    """[edge, end], as places in `names`."""
    format: str
    compression: str | None = None
    columns: list[str] | None = None
    dropped: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    hint: str = ""
    """Another reading that is worth naming if the graph turns out to be disconnected."""
    weights: Weights | str = "the edges have no weights"
    """Or why there are none."""


def labels_or(ids: list[str], labels: Sequence[object]) -> list[str]:
    """Labels name the nodes only if each has one of its own."""
    names = ["" if label is None else str(label).strip() for label in labels]
    return names if all(names) and len(set(names)) == len(names) else ids


def listing_of_networkx(graph: nx.Graph[Any], format: str, label: str | None = None) -> Listing:
    node_of = {node: at for at, node in enumerate(graph)}
    names = [str(node) for node in graph]
    if label:
        names = labels_or(names, [attributes.get(label) for attributes in graph.nodes.values()])
    # An escape in JSON or GML can stand for half a character, which could never be written out again.
    names = [name if name.isascii() else name.encode(errors="backslashreplace").decode() for name in names]
    if len(set(names)) < len(names):
        raise SettingError("graph", "two nodes have the same name when written as text, such as 1 and '1'")
    ends = np.fromiter(map(node_of.__getitem__, chain.from_iterable(graph.edges())), np.int64)
    return Listing(names, ends.reshape(-1, 2), format)


def with_networkx_weights(listing: Listing, graph: nx.Graph[Any]) -> Listing:
    return replace(listing, weights=weights_among(fields for _, _, fields in graph.edges(data=True)))


def weights_of_entries(entries: NDArray[Any]) -> Weights | str:
    if entries.dtype.kind == "c":
        return "the matrix has complex entries"
    with np.errstate(over="ignore"):
        return unless_all_one(Weights(entries.astype(np.float64, copy=False), "the matrix's entries"))


def listing_of_matrix(matrix: Any, names: list[str], format: str, is_mirrored: bool = False) -> Listing:
    """Every entry but a zero is an edge. `is_mirrored` says that half of them were filled in by a reader."""
    from scipy.sparse import coo_array

    entries = coo_array(matrix)
    listed = entries.row >= entries.col if is_mirrored else np.ones(entries.nnz, dtype=np.bool_)
    is_edge = listed & (entries.data != 0)
    pairs = np.stack([entries.row[is_edge], entries.col[is_edge]], axis=1)
    dropped = {"zero_entries": int(listed.sum() - is_edge.sum())}
    return Listing(names, pairs, format, dropped=dropped, weights=weights_of_entries(entries.data[is_edge]))
