"""From a listing to a Graph, with an account of what was read and what was left out."""

import unicodedata
from dataclasses import dataclass
from itertools import filterfalse

import numpy as np

from gossip_model.clues import Bools, Ints
from gossip_model.topology.graph import Graph, check_size, distinct_edges, link_keys, parts_of
from gossip_model.topology.listing import Listing
from gossip_model.topology.weights import Delays, delays_by_edge, marks_of_no_link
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
    "no_link_entries",
    "directions",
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
    """`repeats` include the other direction of an edge. `directions` are those that the file declares."""
    fingerprint: str
    first_edges: list[tuple[str, str]]
    """As the file lists them."""
    warnings: list[str]
    weights: WeightSummary | None = None
    why_no_weights: str | None = None
    directed_edges: int = 0
    """Those that are outbound at one end and inbound at the other."""
    unreachable: int = 0


@dataclass(frozen=True)
class Assembly:
    graph: Graph
    """It may be in several parts, and so unfit to spread on."""
    parts: int
    largest_part: int
    dropped: dict[str, int]
    warnings: list[str]
    delays: Delays | str
    """Or why there are none."""
    first_edges: Ints


def assemble(listing: Listing, largest_component: bool, directed: bool, unit: str | None) -> Assembly:
    check_size(len(listing.names), 0)
    names, node_of = _in_order(listing)
    pairs, weights = node_of[listing.pairs], listing.weights
    dropped = dict.fromkeys(_DROPPED, 0) | listing.dropped
    warnings = [*listing.warnings, *_lookalikes(names), *_strays(names)]
    are_delays = bool(unit) or (not isinstance(weights, str) and weights.meaning.is_delay)
    # `counts` selects the listed pairs that make the graph.
    counts = pairs[:, 0] != pairs[:, 1]
    is_marked = np.zeros_like(counts)
    if not isinstance(weights, str):
        is_marked, surprises = marks_of_no_link(weights, ~counts, are_delays)
        warnings += surprises
    dropped["loops"] = int((~counts).sum())
    dropped["no_link_entries"] += int(is_marked.sum())
    counts &= ~is_marked
    edges = distinct_edges(len(names), pairs[counts])
    if not len(edges):
        raise SettingError("graph", "the graph has no edges")
    check_size(len(names), len(edges))
    dropped["repeats"] = int(counts.sum()) - len(edges)

    part_of = parts_of(len(names), edges)
    sizes = np.bincount(part_of)
    is_kept = part_of == sizes.argmax() if largest_component else np.ones(len(names), dtype=np.bool_)
    counts &= is_kept[pairs[:, 0]]
    delays = weights if isinstance(weights, str) else delays_by_edge(weights, pairs, names, counts, unit)
    pairs = pairs[counts]
    if not is_kept.all():
        kept, new_id = [names[node] for node in np.flatnonzero(is_kept).tolist()], is_kept.cumsum() - 1
        dropped["nodes_in_other_parts"] = len(names) - len(kept)
        dropped["edges_in_other_parts"] = int((~is_kept[edges[:, 0]]).sum())
        if 2 * len(kept) <= len(names):
            warnings.append(f"the largest part has only {len(kept):,} of the graph's {len(names):,} nodes")
        names, pairs, edges = kept, new_id[pairs], new_id[edges[is_kept[edges[:, 0]]]]

    opened, remarks = _directions(listing, len(names), pairs, counts, directed)
    seconds = None if isinstance(delays, str) else delays.seconds
    graph = Graph.unchecked(len(names), edges, names, seconds, opened if directed else None)
    if directed:
        graph.unreachable, graph.is_read_directed = _without_inbound(graph), True
    else:
        dropped["directions"] = len(opened)
    warnings += remarks
    if isinstance(delays, str):
        graph.why_no_weights = delays
        warnings += [f"--delay-unit has no effect, since there are no delays: {delays}"] * bool(unit)
    else:
        # Weights that may count anything are no cause for a warning until they serve as delays.
        (warnings if are_delays else graph.weight_warnings).extend(delays.warnings)
    first_edges = listing.pairs[np.flatnonzero(~is_marked)[:3]]
    parts = 1 if largest_component else len(sizes)
    return Assembly(graph, parts, int(sizes.max()), dropped, warnings, delays, first_edges)


def _directions(
    listing: Listing, nodes: int, pairs: Ints, counts: Bools, directed: bool
) -> tuple[Ints, list[str]]:
    """The links that are listed from one end only, and warnings of what is merged or dropped.

    `pairs` are the listed ones that `counts` selects. A link that both ends opened is outbound at both.
    """
    declared, warnings = listing.is_directed, list[str]()
    if not (directed or listing.has_link_records or (declared is not None and np.any(declared))):
        return pairs[:0], warnings
    has_direction = np.broadcast_to(True if declared is None else declared, len(counts))[counts]
    # The last two bits say which ends a link is listed from: 1 is the lower node, and 2 the higher.
    sides = np.where(has_direction, 1 + (pairs[:, 0] > pairs[:, 1]), 3)
    codes = np.sort(4 * link_keys(nodes, pairs) + sides)
    if listing.has_link_records and (parallel := int((np.diff(codes) == 0).sum())):
        warnings.append(f"parallel links are merged into one, which drops {parallel:,} of {len(pairs):,}")
    starts = np.flatnonzero(np.diff(codes // 4, prepend=-1))
    keys, sides = np.divmod(np.bitwise_or.reduceat(codes, starts), 4)
    lower, higher = np.divmod(keys, nodes)
    opened = np.where(sides == 1, [lower, higher], [higher, lower]).T[sides != 3]
    if directed and not has_direction.any():
        cause = "the graph declares that its links have no direction, so the order of their ends says nothing"
        raise SettingError("directed", cause)
    if directed and (both := int(((sides == 3) & (codes[starts] % 4 != 3)).sum())):
        links = f"{both:,} of the links" if len(opened) else "every link, so --directed changes nothing"
        warnings.append(
            f"a link that is listed both ways is outbound at both ends, and that holds for {links}"
        )
    if not directed and declared is None:
        return pairs[:0], warnings
    if not directed and len(opened):
        remedy = "give --directed to keep them, or in Python load_graph(…, directed=True)"
        warnings.append(f"the graph is directed, and its links' directions are dropped; {remedy}")
    return opened, warnings


def _without_inbound(graph: Graph) -> tuple[int, ...]:
    """The nodes to which no other has opened a link."""
    is_opened = graph.targets != graph.senders()
    if graph.is_inbound is not None:
        is_opened &= ~graph.is_inbound
    return tuple(np.flatnonzero(np.bincount(graph.targets[is_opened], minlength=graph.nodes) == 0).tolist())


def survey_of(listing: Listing, largest_component: bool, directed: bool, unit: str | None) -> Survey:
    built = assemble(listing, largest_component, directed, unit)
    graph, degrees, dropped, summary = built.graph, built.graph.degrees, built.dropped, None
    if not isinstance(listing.weights, str) and not isinstance(delays := built.delays, str):
        figures = (delays.seconds.min(), np.median(delays.seconds), delays.seconds.max())
        summary = WeightSummary(delays.found_in, *map(float, figures))
        dropped = dropped | {"other_columns": dropped["other_columns"] - listing.weights.is_column}
    return Survey(
        format=listing.format,
        compression=listing.compression,
        columns=listing.columns,
        nodes=graph.nodes,
        edges=graph.edge_count,
        parts=built.parts,
        largest_part=built.largest_part,
        degrees=Degrees(
            int(degrees.min()), float(np.median(degrees)), float(degrees.mean()), int(degrees.max())
        ),
        dropped=dropped,
        fingerprint=graph.fingerprint,
        first_edges=[(listing.names[a], listing.names[b]) for a, b in built.first_edges.tolist()],
        warnings=built.warnings
        + graph.weight_warnings
        + [listing.hint] * (built.parts > 1 and bool(listing.hint)),
        weights=summary,
        why_no_weights=built.delays if isinstance(built.delays, str) else None,
        directed_edges=len(graph.opened_pairs()),
        unreachable=len(graph.unreachable),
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
