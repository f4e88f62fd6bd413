"""From a listing to a Graph, with an account of what was read and what was left out."""

import unicodedata
from dataclasses import dataclass
from itertools import filterfalse

import numpy as np

from gossip_model.clues import Bools, Floats, Ints
from gossip_model.topology.graph import Graph, check_size, distinct_edges, parts_of
from gossip_model.topology.listing import Listing
from gossip_model.topology.weights import weights_by_edge
from service_kit.errors import SettingError

_DROPPED = (
    "comment_lines",
    "header_lines",
    "other_columns",
    "zero_entries",
    "loops",
    "repeats",
    "nodes_in_other_parts",
    "edges_in_other_parts",
)
_MISSING = {"na", "n/a", "#n/a", "nan", "<na>", "null", "none"}


@dataclass(frozen=True)
class Degrees:
    min: int
    median: float
    mean: float
    max: int


@dataclass(frozen=True)
class WeightSummary:
    """In seconds, with each edge counted once."""

    found_in: str
    min: float
    median: float
    max: float


@dataclass(frozen=True)
class Survey:
    """How a graph was read. With `largest_component`, the figures are those of that part."""

    format: str
    compression: str | None
    columns: list[str] | None
    """Where an edge's two nodes were found: names from the header, or else numbers from 1."""
    nodes: int
    edges: int
    parts: int
    largest_part: int
    degrees: Degrees
    dropped: dict[str, int]
    """`repeats` include the other direction of an edge."""
    fingerprint: str
    first_edges: list[tuple[str, str]]
    """As the file lists them."""
    warnings: list[str]
    weights: WeightSummary | None = None
    why_no_weights: str | None = None


@dataclass(frozen=True)
class Assembly:
    graph: Graph
    """It may be in several parts, and so unfit to spread on."""
    parts: int
    largest_part: int
    dropped: dict[str, int]
    warnings: list[str]
    weights: Floats | str
    """One for each of the graph's edges, or why there are none."""


def assemble(listing: Listing, largest_component: bool) -> Assembly:
    check_size(len(listing.names), 0)
    names, node_of = _in_order(listing)
    pairs = node_of[listing.pairs]
    edges, loops = distinct_edges(len(names), pairs), int((pairs[:, 0] == pairs[:, 1]).sum())
    if not len(edges):
        raise SettingError("graph", "the graph has no edges")
    check_size(len(names), len(edges))
    dropped = dict.fromkeys(_DROPPED, 0) | listing.dropped
    dropped |= {"loops": loops, "repeats": len(pairs) - loops - len(edges)}
    del pairs
    weights = _weights(listing, node_of, names)
    graph = _graph(names, edges, weights)
    part_of = parts_of(graph)
    sizes = np.bincount(part_of)
    warnings = [*listing.warnings, *_lookalikes(names), *_strays(names)]
    if not largest_component or len(sizes) == 1:
        return Assembly(graph, len(sizes), int(sizes.max()), dropped, warnings, weights)
    is_kept = part_of == sizes.argmax()
    kept_edges = (is_kept.cumsum() - 1)[edges[is_kept[edges[:, 0]]]]
    kept = [name for name, keep in zip(names, is_kept.tolist(), strict=True) if keep]
    dropped |= {
        "nodes_in_other_parts": len(names) - len(kept),
        "edges_in_other_parts": len(edges) - len(kept_edges),
    }
    if 2 * len(kept) <= len(names):
        warnings.append(f"the largest part has only {len(kept):,} of the graph's {len(names):,} nodes")
    if isinstance(weights, str):  # the fault may lie in another part
        weights = _weights(listing, node_of, names, is_kept)
    else:
        weights = weights[is_kept[edges[:, 0]]]
    return Assembly(_graph(kept, kept_edges, weights), 1, len(kept), dropped, warnings, weights)


def _weights(listing: Listing, node_of: Ints, names: list[str], is_kept: Bools | None = None) -> Floats | str:
    if isinstance(listing.weights, str):
        return listing.weights
    pairs = listing.pairs if listing.weights.pairs is None else listing.weights.pairs
    return weights_by_edge(listing.weights, node_of[pairs], names, is_kept)


def _graph(names: list[str], edges: Ints, weights: Floats | str) -> Graph:
    if not isinstance(weights, str):
        return Graph.unchecked(len(names), edges, names, weights)
    graph = Graph.unchecked(len(names), edges, names)
    graph.why_no_weights = weights
    return graph


def survey_of(listing: Listing, largest_component: bool) -> Survey:
    built = assemble(listing, largest_component)
    degrees, dropped, summary = built.graph.degrees, built.dropped, None
    if not isinstance(listing.weights, str) and not isinstance(seconds := built.weights, str):
        figures = (seconds.min(), np.median(seconds), seconds.max())
        summary = WeightSummary(listing.weights.found_in, *map(float, figures))
        dropped = dropped | {"other_columns": dropped["other_columns"] - listing.weights.is_column}
    return Survey(
        format=listing.format,
        compression=listing.compression,
        columns=listing.columns,
        nodes=built.graph.nodes,
        edges=built.graph.edge_count,
        parts=built.parts,
        largest_part=built.largest_part,
        degrees=Degrees(
            int(degrees.min()), float(np.median(degrees)), float(degrees.mean()), int(degrees.max())
        ),
        dropped=dropped,
        fingerprint=built.graph.fingerprint,
        first_edges=[(listing.names[a], listing.names[b]) for a, b in listing.pairs[:3].tolist()],
        warnings=built.warnings + [listing.hint] * (built.parts > 1 and bool(listing.hint)),
        weights=summary,
        why_no_weights=built.weights if isinstance(built.weights, str) else None,
    )


def _in_order(listing: Listing) -> tuple[list[str], Ints]:
    """The sorted names, and the id of each listed one.

    Numbers go by value: the order of the lines does not matter, and nodes 0 to n-1 keep their ids.
    """
    keys = [(len(name) if name.isdecimal() else float("inf"), name) for name in listing.names]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    node_of = np.empty(len(order), dtype=np.int64)
    node_of[order] = np.arange(len(order))
    return [listing.names[at] for at in order], node_of


def _lookalikes(names: list[str]) -> list[str]:
    """`Cy` and `CY` may be a slip, or two ids that really differ, so they are neither merged nor refused."""
    first: dict[str, str] = {}
    for name in filterfalse(str.isdecimal, names):
        if (
            twin := first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        ) != name:
            return [f"the graph's {twin[:40]!r} and {name[:40]!r} are read as two nodes"]
    return []


def _strays(names: list[str]) -> list[str]:
    """A missing value that is read as a node would be a hub that links all the rows which have it."""
    words = [name for name in names if not (name.isascii() and name.isdecimal())]
    if 0 < len(words) <= max(len(names) > 4, len(names) // 100):
        return [f"nearly all names are numbers, and {words[0][:40]!r} is read as a node too"]
    missing = next((word for word in words if word.lower() in _MISSING and not word.istitle()), None)
    return [f"{missing!r} is read as a node, and may stand for a missing value"] if missing else []
