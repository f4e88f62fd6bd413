"""Tables with a row for each node: its neighbours, or a row of the adjacency matrix."""

from dataclasses import dataclass, replace

import numpy as np

from gossip_model.clues import Bools, Ints
from gossip_model.topology.files.ambiguity import counts_rows, is_distinct, may_list_nodes
from gossip_model.topology.files.edge_list import named
from gossip_model.topology.files.header import Header
from gossip_model.topology.files.table import Kind, TextTable, unclear_marks
from gossip_model.topology.listing import Listing, listing_of_entries
from gossip_model.topology.weights import Meaning, meaning_of
from service_kit.errors import SettingError

# Wider rows of numbers are hardly ever an edge with its attributes.
_WIDEST_EDGE = 4


@dataclass(frozen=True)
class Candidate:
    listing: Listing
    is_certain: bool
    is_likely: bool = True


def read_adjacency_list(table: TextTable) -> Listing:
    ends = _ends(table)
    ends = ends[(table.kinds[ends] != Kind.EMPTY).all(axis=1)]
    heads = table.column(0)
    return named(table, ends, "adjacency-list", heads[table.kinds[heads] != Kind.EMPTY])


def _ends(table: TextTable) -> Ints:
    return np.stack([np.repeat(table.column(0), table.widths - 1), table.cells_from(1)], axis=1)


def as_adjacency_list(table: TextTable) -> Candidate | None:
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


def as_matrix(table: TextTable) -> Candidate | None:
    """With or without the nodes' names around it. None if the table is no square or triangle of numbers."""
    if len(table) < 2 or len(table) > table.widths.max() + 2:
        return None
    top, below = table.row(0), table.only(slice(1, None))
    if top == [str(len(below))] and (counted := as_matrix(below)) and counted.is_certain:
        return _with_header(counted)
    bare = _matrix(table, 0) if table.widths.max() == len(table) else None
    if not (bare and bare.is_certain):
        return _amid_names(table) or _behind_names(table) or _under_names(table) or bare
    # An empty corner announces names. But a matrix with an empty diagonal has one too, and its first row
    # equals its first column.
    heads = below.column(0)
    if top[0] or not (named := _amid_names(table)):
        return bare
    diagonal = table.cells[(table.starts + np.arange(len(table)))[table.widths > np.arange(len(table))]]
    if table.all_are(diagonal, Kind.EMPTY) and not table.all_are(heads, Kind.WHOLE):
        return bare
    numbers = np.sort(table.numbers(heads))
    if numbers[0] <= 1 and (np.diff(numbers) == 1).all():
        return named
    warning = f"{table.place(0)} is read as the nodes' names; if it holds delays, write 0 in its empty corner"
    return replace(named, listing=replace(named.listing, warnings=[warning]))


def _amid_names(table: TextTable) -> Candidate | None:
    top, below = table.row(0), table.only(slice(1, None))
    heads = below.column(0)
    in_front, above = [table.words[cell] for cell in heads.tolist()], top[-len(below) :]
    if set(above) != set(in_front):
        spelling = {name.casefold(): name for name in in_front}
        above = [spelling.get(name.casefold(), name) for name in above]
    if len(top) > len(table) or len(below) < 2 or not is_distinct(heads) or set(above) != set(in_front):
        return None
    if not all(in_front) or (table.numbers(heads) < 0).any():
        return None
    meaning = meaning_of(top[0]) if len(top) == len(table) else None
    has_words = not table.are_entries(heads)
    is_announced = below.width == len(table) or not top[0] or meaning or (has_words and len(below) > 2)
    if not is_announced or not (found := _matrix(below, 1, in_front, above, meaning)):
        return None
    # Numbers above and in front may also be the first row and column of a list.
    return replace(_with_header(found), is_certain=found.is_certain or not table.all_are(heads, Kind.WHOLE))


def _under_names(table: TextTable) -> Candidate | None:
    top, below = table.row(0), table.only(slice(1, None))
    cells = table.only(slice(1)).cells_from(0)
    are_names = table.all_are(cells, Kind.WHOLE) or not table.are_entries(cells)
    if not are_names or [table.words[cell] for cell in below.column(0).tolist()] == top:
        return None
    found = below.widths.max() == len(below) == len(set(top)) > 2 and _matrix(below, 0, top)
    return _with_header(found) if found else None


def _behind_names(table: TextTable) -> Candidate | None:
    heads = table.column(0)
    if table.are_entries(heads):  # whole numbers may be names, if the rest is a square
        is_shaped = table.all_are(heads, Kind.WHOLE) and table.width == len(table) + 1
    else:
        is_shaped = table.width != len(table) <= table.widths.max() and Kind.EMPTY not in table.kinds[heads]
    if is_shaped and is_distinct(heads) and len(table) > 2:
        return _matrix(table, 1, [table.words[cell] for cell in heads.tolist()])
    return None


def check_no_broken_matrix(header: Header, body: TextTable) -> None:
    """An empty corner, and above the columns the names of the rows, announce a matrix."""
    above = set(map(str.casefold, header.fields[1:]))
    in_front = {body.words[cell].casefold() for cell in body.column(0)[: 2 * len(above)].tolist()}
    if not header.fields[0] and len(above & in_front) > 2 and len(body) < 2 * len(above):
        problem = "its rows and columns need the same names, and each entry must be a number"
        raise SettingError("graph", f"line {header.line} begins an adjacency matrix, but {problem}")


def _with_header(matrix: Candidate) -> Candidate:
    return replace(
        matrix, listing=replace(matrix.listing, dropped=matrix.listing.dropped | {"header_lines": 1})
    )


def _shape(table: TextTable, first: int, has_names: bool) -> tuple[int, Ints, Ints] | None:
    """The matrix's size, and for each of the table's rows, its row and its first column in the matrix.

    Rows that grow or shrink by one entry are a triangle. Other short rows have lost empty cells at their end.
    """
    count, sizes, rows = len(table), table.widths - first, np.arange(len(table))
    steps, start = set(np.diff(sizes).tolist()), np.zeros_like(rows)
    is_lower, is_upper = steps == {1} and sizes[0] <= 1, steps == {-1} and sizes[-1] <= 1
    if is_lower and not has_names and _are_links(table, _ends_of_rows(table)).any():
        return count + 1, rows + 1, start
    if is_upper:
        has_zeros = sizes[-1] == 1 and not _are_links(table, table.column(first)).any()
        if has_zeros or (table.separator == " " and has_names):
            return count, rows, count - sizes
        if not has_names:
            return count + 1, rows, rows + 1
    return (count, rows, start) if is_lower or table.separator != " " or steps == {0} else None


def _ends_of_rows(table: TextTable) -> Ints:
    return table.cells[table.starts + table.widths - 1]


def _are_links(table: TextTable, cells: Ints) -> Bools:
    numbers = table.numbers(cells)
    return np.isfinite(numbers) & ~np.isin(numbers, (0, -1))


def _matrix(
    table: TextTable,
    first: int,
    names: list[str] | None = None,
    above: list[str] | None = None,
    meaning: Meaning | None = None,
) -> Candidate | None:
    """The one that begins in column `first`. `above` orders the columns."""
    from scipy.sparse import coo_array

    cells, sizes = table.cells_from(first), table.widths - first
    if sizes.max() > len(table) or not len(cells) or not table.are_entries(cells):
        return None
    if not (shape := _shape(table, first, names is not None)):
        return None
    (size, row_at, column_at), has_names = shape, names is not None
    names = names or list(map(str, range(size)))
    row_of = {name: at for at, name in enumerate(names)}
    values, starts = table.numbers(cells), sizes.cumsum() - sizes
    filled = np.flatnonzero((values != 0) & (table.kinds[cells] != Kind.EMPTY))
    at = np.searchsorted(starts, filled, side="right") - 1
    columns = np.array([row_of[name] for name in above or names])[filled - starts[at] + column_at[at]]
    pairs, values, cells = np.stack([row_at[at], columns], axis=1), values[filled], cells[filled]
    listing = listing_of_entries(names, pairs, values, "adjacency-matrix", table.per_second(cells), meaning)
    if not isinstance(listing.weights, str):
        listing = replace(listing, weights=replace(listing.weights, problem=unclear_marks(table, cells)))

    is_link = _are_links(table, cells)
    matrix = coo_array((values[is_link], tuple(pairs[is_link].T)), shape=(size, size)).tocsr()
    is_hollow, is_symmetric = not matrix.diagonal().any(), not (matrix - matrix.T).count_nonzero()
    steps = set(np.diff(sizes).tolist())
    is_triangle = steps in ({1}, {-1}) and sizes.min() <= 1
    # Only names or a diagonal of zeros show how many nodes a triangle has.
    if is_triangle and not has_names:
        diagonal = _ends_of_rows(table) if steps == {1} else table.column(0)
        if (table.numbers(diagonal) != 0).any():
            has = "its diagonal" if size == len(table) else "no diagonal"
            warning = f"the triangle is taken to have {has}, and so {size:,} nodes"
            return Candidate(replace(listing, warnings=[warning]), is_certain=False)
    has_no_nodes = not may_list_nodes(table) and not table.all_are(table.column(1), Kind.WHOLE)
    has_signs = (
        (matrix.data == 1).all()
        or (is_hollow and (is_symmetric or is_triangle))
        or (has_no_nodes and (is_hollow or is_symmetric or table.width is not None))
    )
    # Uneven rows that begin with 0, 1, 2 and so on are more often an adjacency list.
    is_numbered = above is None and not table.width and table.row(0)[0] in ("0", "1") and counts_rows(table)
    is_certain = size > 2 and bool(has_signs) and not (is_numbered and table.all_are(cells, Kind.WHOLE))
    # A few rows of `node node weight` make a square too, but hardly ever with an empty diagonal.
    is_likely = size > _WIDEST_EDGE or ((is_hollow or is_symmetric) and size > 2)
    return Candidate(listing, is_certain, is_likely)
