"""Nodes and edges as a file or a library lists them: in any order, with repeats, and perhaps in parts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from gossip_model.clues import Bools, Floats, Ints
from gossip_model.topology.graph import Graph
from gossip_model.topology.weights import ListedWeights, Meaning, unless_all_one, weights_among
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
    weights: ListedWeights | str = "the edges have no weights"
    """Or why there are none."""
    is_directed: Bools | bool | None = None
    """What the source declares of each pair, or of all. None where it does not say."""
    has_link_records: bool = False
    """Whether a repeat is a parallel link. In a table it is more often another contact over the same link."""


def labels_or(ids: list[str], labels: Sequence[object]) -> list[str]:
    """Labels name the nodes only if each has one of its own."""
    names = ["" if label is None else str(label).strip() for label in labels]
    return names if all(names) and len(set(names)) == len(names) else ids


def writable(nodes: Iterable[object]) -> list[str]:
    """An escape in JSON or GML can stand for half a character, which could never be written out again."""
    names = [
        name if name.isascii() else name.encode(errors="backslashreplace").decode()
        for name in map(str, nodes)
    ]
    if len(set(names)) < len(names):
        raise SettingError("graph", "two nodes have the same name when written as text, such as 1 and '1'")
    return names


def listing_of_networkx(graph: nx.Graph[Any], format: str, label: str | None = None) -> Listing:
    node_of = {node: at for at, node in enumerate(graph)}
    names = [str(node) for node in graph]
    if label:
        names = labels_or(names, [attributes.get(label) for attributes in graph.nodes.values()])
    ends = np.fromiter(map(node_of.__getitem__, chain.from_iterable(graph.edges())), np.int64)
    return Listing(
        writable(names),
        ends.reshape(-1, 2),
        format,
        weights=weights_among(fields for _, _, fields in graph.edges(data=True)),
        is_directed=graph.is_directed(),
        has_link_records=True,
    )


def listing_of_graph(graph: Graph) -> Listing:
    """Each link is listed from the nodes at which it is outbound."""
    senders = graph.senders()
    is_listed = senders < graph.targets if graph.is_inbound is None else ~graph.is_inbound
    is_listed &= senders != graph.targets
    weights: ListedWeights | str = graph.why_no_weights
    if graph.weights is not None:
        weights = ListedWeights(graph.weights[is_listed], "the graph", Meaning(unit="seconds"))
    pairs = np.stack([senders[is_listed], graph.targets[is_listed]], axis=1)
    return Listing(list(graph.names), pairs, "rumorlab", weights=weights)


def listing_of_array(matrix: Any) -> Listing:
    """A masked entry is no link, as in SciPy's own graph routines."""
    if isinstance(matrix, np.ndarray):
        dense = np.asarray(np.ma.filled(matrix, 0))
        pairs, entries = np.argwhere(dense), dense[dense != 0]
    else:
        stored = matrix.tocsr().tocoo()  # that adds up an entry's parts
        pairs, entries = np.stack([stored.row, stored.col], axis=1), stored.data
    return listing_of_entries(list(map(str, range(matrix.shape[0]))), pairs, entries, "adjacency-matrix")


def listing_of_entries(
    names: list[str],
    pairs: Ints,
    entries: NDArray[Any],
    format: str,
    per_second: Floats | None = None,
    meaning: Meaning | None = None,
) -> Listing:
    """From a matrix's entries, each with its row and column in `pairs`. 0, inf and NaN are no links."""
    is_zero, is_marked = entries == 0, np.isnan(entries) | (entries == np.inf)
    is_link = ~(is_zero | is_marked)
    pairs, entries = pairs[is_link], entries[is_link]
    weights: ListedWeights | str = "the matrix has complex entries"
    if entries.dtype.kind != "c":
        own = None if per_second is None else per_second[is_link]
        with np.errstate(over="ignore"):
            numbers = entries.astype(np.float64, copy=False)
        weights = unless_all_one(ListedWeights(numbers, "the matrix's entries", meaning or Meaning(), own))
    dropped = {"zero_entries": int(is_zero.sum()), "no_link_entries": int(is_marked.sum())}
    # A triangle is the usual way to write a graph with no directions.
    has_both_halves = (pairs[:, 0] < pairs[:, 1]).any() and (pairs[:, 0] > pairs[:, 1]).any()
    is_directed = True if has_both_halves else None
    return Listing(names, pairs, format, dropped=dropped, weights=weights, is_directed=is_directed)
