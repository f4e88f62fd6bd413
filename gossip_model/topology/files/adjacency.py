"""Tables with a row for each node: its neighbours, or a row of the adjacency matrix."""

from dataclasses import dataclass, replace

import numpy as np

from gossip_model.clues import Ints
from gossip_model.topology.files.doubt import is_distinct
from gossip_model.topology.files.edge_list import named
from gossip_model.topology.files.header import Header
from gossip_model.topology.files.table import Kind, Table
from gossip_model.topology.files.table_weights import unclear_marks
from gossip_model.topology.listing import Listing, listing_of_matrix
from service_kit.errors import SettingError

# Wider rows of numbers are hardly ever an edge with its attributes.
_WIDEST_EDGE = 4


@dataclass(frozen=True)
class Candidate:
    listing: Listing
    is_certain: bool
    is_likely: bool = True


def read_adjacency_list(table: Table) -> Listing:
    ends = _ends(table)
    ends = ends[(table.kinds[ends] != Kind.EMPTY).all(axis=1)]
    heads = table.column(0)
    return named(table, ends, "adjacency-list", heads[table.kinds[heads] != Kind.EMPTY])


def _ends(table: Table) -> Ints:
    return np.stack([np.repeat(table.column(0), table.widths - 1), table.cells_from(1)], axis=1)


def as_adjacency_list(table: Table) -> Candidate | None:
    """None where nothing speaks for it. Rows of unequal width do."""
    if not len(table) or table.width == 2:
        return None
    heads, ends = table.column(0), _ends(table).astype(np.int64)
    is_certain, is_possible = False, table.width is None
    if is_distinct(heads) and len(ends):
        forth, back = (np.sort(ends @ weights) for weights in ([len(table.words), 1], [1, len(table.words)]))
        is_simple = bool(np.diff(forth).all() and (ends[:, 0] != ends[:, 1]).all())
        is_closed = bool(table.holds(heads)[ends[:, 1]].all())
        # NetworkX lists an edge once, so its last node stands alone. Others list it from both ends.
        is_certain = is_closed and (table.widths.min() == 1 or (is_simple and np.array_equal(forth, back)))
        are_nodes = table.holds(np.concatenate([heads, table.column(1)]))[ends[:, 1]].all()
        is_wide = table.widths.max() > _WIDEST_EDGE and table.all_are(ends[:, 1], Kind.WHOLE)
        is_possible = is_possible or (is_simple and bool(are_nodes or is_wide))
    return Candidate(read_adjacency_list(table), bool(is_certain)) if is_certain or is_possible else None


def as_matrix(table: Table) -> Candidate | None:
    """With or without the nodes' names around it. None if the table is no square of numbers."""
    if len(table) < 2 or len(table) > table.widths.max() + 1:
        return None
    bare = _square(table, 0, list(map(str, range(len(table))))) if table.width == len(table) else None
    if bare and bare.is_certain and table.row(0)[0]:  # an empty corner announces names
        return bare
    top, below = table.row(0), table.only(slice(1, None))
    in_front = [table.words[cell] for cell in below.column(0).tolist()]
    above = top[-len(below) :]
    has_names = len(top) <= len(table) and is_distinct(below.column(0)) and set(above) == set(in_front)
    is_filled = below.width == len(table) or not top[0]
    if has_names and is_filled and len(below) > 1 and (square := _square(below, 1, in_front, above)):
        # Numbers above and in front may also be the first row and column of a list.
        is_certain = square.is_certain or not table.all_are(below.column(0), Kind.WHOLE)
        return replace(_with_header(square), is_certain=is_certain)
    if table.width == len(table) + 1 and is_distinct(table.column(0)) and len(table) > 2:
        return _square(table, 1, [table.words[cell] for cell in table.column(0).tolist()])
    if table.width == len(below) == len(set(top)) > 2 and (square := _square(below, 0, top)):
        return _with_header(square)
    return bare


def check_no_broken_matrix(header: Header, body: Table) -> None:
    """An empty corner, and above the columns the names of the rows, announce a matrix."""
    above = set(map(str.casefold, header.fields[1:]))
    in_front = {body.words[cell].casefold() for cell in body.column(0)[: 2 * len(above)].tolist()}
    if not header.fields[0] and len(above & in_front) > 2 and len(body) < 2 * len(above):
        problem = "its rows and columns need the same names, and each entry must be a number"
        raise SettingError("graph", f"line {header.line} begins an adjacency matrix, but {problem}")


def _with_header(matrix: Candidate) -> Candidate:
    return replace(matrix, listing=replace(matrix.listing, dropped={"header_lines": 1}))


def _square(table: Table, first: int, names: list[str], above: list[str] | None = None) -> Candidate | None:
    """The matrix that begins in column `first`. An empty field is a zero. `above` orders the columns."""
    from scipy.sparse import coo_array

    cells, size = table.cells_from(first), len(table)
    if table.widths.max() > first + size or not table.all_are(cells, Kind.WHOLE, Kind.NUMBER, Kind.EMPTY):
        return None
    values, sizes = table.numbers(cells), table.widths - first
    filled, starts = np.flatnonzero(values), sizes.cumsum() - sizes
    rows = np.searchsorted(starts, filled, side="right") - 1
    row_of = {name: at for at, name in enumerate(names)}
    columns = np.array([row_of[name] for name in above or names])[filled - starts[rows]]
    matrix = coo_array((values[filled], (rows, columns)), shape=(size, size)).tocsr()
    is_hollow, is_symmetric = not matrix.diagonal().any(), not (matrix - matrix.T).count_nonzero()
    is_certain = size > 2 and (bool((matrix.data == 1).all()) or (is_hollow and is_symmetric))
    # A few rows of `node node weight` make a square too, but hardly ever with an empty diagonal.
    is_likely = size > _WIDEST_EDGE or (is_hollow and size > 2)
    listing = listing_of_matrix(matrix, names, "adjacency-matrix")
    weights = unclear_marks(table, cells[filled]) or listing.weights
    return Candidate(replace(listing, weights=weights), is_certain, is_likely)
