"""Tells apart the formats that are only rows of fields, and so do not name themselves.

Almost any text passes for an edge list. So each reading is checked for signs of a table that we do not read.
"""

import re
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from gossip_model.topology.files import adjacency
from gossip_model.topology.files.ambiguity import has_arrow, may_list_nodes, two_ways
from gossip_model.topology.files.edge_list import Chosen, as_bipartite, edges_in, read_edge_list
from gossip_model.topology.files.header import split_header
from gossip_model.topology.files.table import Kind, TextTable, kind_of, place, read_table
from gossip_model.topology.listing import Listing
from service_kit.errors import SettingError

WITH_COLUMNS = ("edge-list", "counted-edge-list", "bipartite")
FORMATS = (*WITH_COLUMNS, "adjacency-list", "adjacency-matrix")
_KONECT = re.compile(r"%\s*(bip|a?sym)(\s+\w+)?")

_NO_NAME = re.compile(r"\{(\}$|['\"])|\([^)]*$")
_SECTION = re.compile(r"#\s*(\S*)")


def read_rows(text: str, format: str | None, columns: Chosen | None) -> Listing:
    table = read_table(text)
    if not len(table):
        raise SettingError("graph", "the file has no edges")
    konect = _KONECT.fullmatch(next(iter(table.comments_above), ""))
    if konect and format is None:
        format, columns = "bipartite" if konect[1] == "bip" else "edge-list", columns or (0, 1)
    if format is None and columns is None:
        listing = _recognise(table)
        listing = replace(listing, warnings=[*listing.warnings, *_warnings_of(table, listing)])
    else:
        listing = _read_as(format or "edge-list", table, columns)
    if konect:
        listing = replace(listing, is_directed={"asym": True, "sym": False}.get(konect[1]))
    _check_names(table, listing)
    dropped = {"comment_lines": table.comments, **listing.dropped}
    return replace(listing, dropped=dropped, warnings=[*table.warnings, *listing.warnings])


def _read_as(format: str, table: TextTable, columns: Chosen | None) -> Listing:
    if format == "adjacency-list":
        return adjacency.read_adjacency_list(table)
    if format == "adjacency-matrix":
        if matrix := adjacency.as_matrix(table) or adjacency.as_matrix(_untitled(table)):
            return matrix.listing
        raise SettingError(
            "graph", "expected a square or a triangle of numbers, with or without the nodes' names around it"
        )
    if format == "counted-edge-list":
        listing = read_edge_list(table.only(slice(1, None)), columns)
        return replace(listing, format=format, dropped=listing.dropped | {"header_lines": 1})
    listing = read_edge_list(table, columns)
    return as_bipartite(listing) if format == "bipartite" else listing


def _untitled(table: TextTable) -> TextTable:
    header, body = split_header(table)
    return table.only(table.lines >= (header.line if header else body.lines[:1].sum()))


def _recognise(table: TextTable) -> Listing:
    if table.has_colons:
        return adjacency.read_adjacency_list(table)
    header, body = split_header(table)
    untitled = _untitled(table)
    matrix = adjacency.as_matrix(table) or adjacency.as_matrix(untitled)
    if matrix and matrix.is_certain:
        return matrix.listing
    if not matrix:
        _check_no_other_matrix(table if header else untitled)
        if header:
            adjacency.check_no_broken_matrix(header, body)
    is_labelled = header is not None and header.columns is not None
    if is_labelled or not len(body) or has_arrow(body):
        return read_edge_list(table)
    if _begins_with_counts(body):
        counted = _read_as("counted-edge-list", body, None)
        if body.widths[0] != body.widths[1]:
            return counted
        readings = {"--format counted-edge-list": counted, "--format edge-list": edges_in(body, (0, 1))}
        raise two_ways(f"{body.place(0)} may give the numbers of nodes and edges", readings)
    listed = None if header else adjacency.as_adjacency_list(table) or adjacency.as_adjacency_list(body)
    if listed and len(body) < len(table) and not listed.is_certain:  # a title makes any table uneven
        listed = adjacency.as_adjacency_list(body)
    has_delays = matrix and not body.all_are(body.cells_from(0), Kind.WHOLE)
    if listed and listed.is_certain and not has_delays:
        return listed.listing
    others = {"--format adjacency-matrix": matrix, "--format adjacency-list": listed}
    if readings := {option: other.listing for option, other in others.items() if other and other.is_likely}:
        raise _not_surely_edges(body, readings)
    return read_edge_list(table)


def _not_surely_edges(body: TextTable, readings: dict[str, Listing]) -> SettingError:
    why = "each row may be an edge with its attributes, or all the edges of one node"
    if not body.width:
        at = int((body.widths != body.widths[0]).argmax())
        why = f"{body.place(at)} has {body.widths[at]} fields where the first row has {body.widths[0]}"
        if body.widths.min() < 2:
            short = body.place(int(body.widths.argmin()))
            return SettingError("graph", f"{short}: expected two nodes, or else give {' or '.join(readings)}")
        if body.separator == " " and Kind.WORD in body.kinds[body.cells_from(0)]:
            why += " (a name with a space in it needs quotes)"
    return two_ways(why, {"--columns 1,2": edges_in(body, (0, 1)), **readings})


def _begins_with_counts(table: TextTable) -> bool:
    """Whether the first row is the number of nodes, that of edges, or both in either order."""
    rest, first = table.only(slice(1, None)), table.cells[table.starts[0] :][: table.widths[0]]
    if len(rest) < 2 or len(first) > 2 or (rest.width or 0) < 2 or not table.all_are(first, Kind.WHOLE):
        return False
    used = np.flatnonzero(table.holds(np.concatenate([rest.column(0), rest.column(1)])))
    nodes = {len(used)}
    if table.all_are(used, Kind.WHOLE):
        highest = table.numbers(used).max()
        nodes |= {size for size in (highest, highest + 1) if size >= len(used)}
    counts = table.numbers(first).tolist()
    if len(counts) == 1:
        return counts[0] in (*nodes, len(rest))
    return any(edges == len(rest) and size in nodes for size, edges in (counts, counts[::-1]))


def _check_no_other_matrix(table: TextTable) -> None:
    """Rows of 0 and ±1, or rows of numbers with no two columns that could be nodes, are no edge list."""
    if len(table) < 3 or table.widths.max() < 3 or not table.are_entries(cells := table.cells_from(0)):
        return
    has_incidences = table.width and len(table.words) <= 3 and (np.abs(table.numbers(cells)) <= 1).all()
    is_no_list = table.widths.max() > 3 or len(table) <= 4
    if has_incidences or (is_no_list and not may_list_nodes(table)):
        size = f"{len(table):,} by {table.widths.max():,}" + ", in rows of unequal length" * (not table.width)
        raise SettingError("graph", f"the file is a matrix of {size}, and an adjacency matrix is square")


def _check_names(table: TextTable, listing: Listing) -> None:
    """NetworkX's multiline lists have `{}` where a node would be, and its tuples are cut at the comma."""
    if any('"' in line for line in table.opening.values()):
        return
    for name in filter(_NO_NAME.match, filterfalse(str.isdecimal, listing.names)):
        problem = f"{name[:40]!r} would be read as a node, and looks like attributes or like half of a name"
        raise SettingError("graph", f"{problem}; save the graph as GraphML, or put its names in quotes")


def _warnings_of(table: TextTable, listing: Listing) -> list[str]:
    # With one damaged cell, a matrix passes for an edge list, or its first row for names.
    fractions = [name for name in listing.names[:1000] if kind_of(name) == Kind.NUMBER]
    if len(fractions) > 1 and table.widths.max() > 2 and len(table) <= 2 * table.widths.max():
        remedy = "if the file is a matrix, it must be a square of numbers"
        return [f"the number {fractions[0][:40]!r} is read as a node; {remedy}"]
    if listing.format != "edge-list":
        return []
    first = table.row(0)
    if (
        listing.columns == ["1", "2"]
        and first == list(map(str, range(len(first))))
        and table.separator != " "
    ):
        is_alone = (listing.pairs == listing.pairs[0, 0]).sum() == 1
        if is_alone and len(table) > 2:
            return [f"{table.place(0)} is read as an edge; if it is pandas' header, save with header=False"]
    for number, line in table.opening.items():
        is_between_rows = table.lines[0] < number < table.lines[-1]
        if (
            is_between_rows
            and (section := _SECTION.fullmatch(line))
            and section[1] in ("", *listing.names[:1000])
        ):
            return [
                f"{place(number, line)} is read as a comment; if the file is TGF or LGL, save it as GraphML"
            ]
    return []
