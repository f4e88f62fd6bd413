"""An edge list: a row for each edge, with its two nodes in two columns."""

from dataclasses import replace

import numpy as np

from gossip_model.clues import Ints
from gossip_model.topology.files import doubt
from gossip_model.topology.files.header import Columns, Header, header_with, split_header
from gossip_model.topology.files.table import Kind, Table, as_whole
from gossip_model.topology.files.table_weights import weights_in
from gossip_model.topology.listing import Listing
from service_kit.errors import SettingError

Chosen = Columns | tuple[str, str]
"""Two columns, by their places from 0 or by their names in the header."""


def read_edge_list(table: Table, chosen: Chosen | None = None) -> Listing:
    warning = None
    match chosen:
        case (str(first), str(second)):
            header: Header | None
            header, body = header_with(table, (first, second))
            columns, warning = _under(header, _not_empty(body))
        case (int(first_at), int(second_at)):
            columns = (first_at, second_at)
            header, body = split_header(table, columns)
        case _:
            header, body = split_header(table)
            columns, warning = (
                _under(header, _not_empty(body)) if header else (_unlabelled(_not_empty(body)), None)
            )
    listing = edges_in(_not_empty(body), columns)
    if header is None and len(body) < len(table) and not body.all_are(body.column(columns[0]), Kind.WHOLE):
        warning = f"{table.place(0)} is read as a title, since it has no {table.separator!r} in it"
    is_aligned = header is not None and len(header.fields) >= body.widths.max()
    return replace(
        listing,
        columns=[header.fields[at] if header and is_aligned else str(at + 1) for at in columns],
        dropped={"header_lines": len(table) - len(body), "other_columns": int(body.widths.max()) - 2},
        warnings=[text for text in (warning, header and not chosen and header.warning) if text],
        hint="" if header else _header_hint(body, columns),
        weights=weights_in(body, header, columns),
    )


def edges_in(body: Table, columns: Columns) -> Listing:
    is_bad = body.widths <= max(columns)
    if not is_bad.any():
        ends = np.stack([body.column(at) for at in columns], axis=1)
        is_bad = (body.kinds[ends] == Kind.EMPTY).any(axis=1)
    if is_bad.any():
        where = "" if columns == (0, 1) else f" in columns {columns[0] + 1} and {columns[1] + 1}"
        raise SettingError("graph", f"{body.place(int(is_bad.argmax()))}: expected two nodes{where}")
    if columns != (0, 2) or not doubt.has_arrow(body):
        return named(body, ends, "edge-list")
    arrows = body.column(1)
    left, right = (
        np.array([not heads.isdisjoint(word) for word in body.words])[arrows] for heads in ({*"<←"}, {*">→"})
    )
    ends[left & ~right] = ends[left & ~right, ::-1]
    return replace(named(body, ends, "edge-list"), is_directed=left != right)


def named(table: Table, ends: Ints, format: str, others: Ints | None = None) -> Listing:
    """From pairs of cells. `others` are nodes too, also where they have no edge."""
    used = np.flatnonzero(
        table.holds(ends.ravel() if others is None else np.concatenate([ends.ravel(), others]))
    )
    names = [table.words[cell] for cell in used.tolist()]
    if table.all_are(used, Kind.WHOLE):
        names = [as_whole(name) or name for name in names]
    ids: dict[str, int] = {}
    node_of = np.zeros(len(table.words), dtype=np.int64)
    node_of[used] = [ids.setdefault(name, len(ids)) for name in names]
    return Listing(list(ids), node_of[ends], format)


def as_bipartite(listing: Listing) -> Listing:
    """The two columns number their nodes apart."""
    count = len(listing.names)
    used, pairs = np.unique(listing.pairs + np.array([0, count]), return_inverse=True)
    names = [f"{('left', 'right')[at // count]}:{listing.names[at % count]}" for at in used.tolist()]
    return replace(listing, names=names, pairs=pairs.reshape(-1, 2), format="bipartite", hint="")


def _not_empty(body: Table) -> Table:
    if not len(body):
        raise SettingError("graph", "the file has no edges")
    return body


def _choice(body: Table, why: str, *readings: Columns) -> SettingError:
    """Readings that would leave a row without its two nodes are not offered."""
    whole = [each for each in readings if all(Kind.EMPTY not in body.kinds[body.column(at)] for at in each)]
    offered = [each for each in dict.fromkeys(whole) if max(each) < body.widths.min()]
    if len(offered) < 2:
        return SettingError("graph", f"{why}; quote names, or say with --columns where the nodes are")
    return doubt.two_ways(why, {f"--columns {a + 1},{b + 1}": edges_in(body, (a, b)) for a, b in offered})


def _unlabelled(body: Table) -> Columns:
    if body.widths.max() <= 2 or body.widths.min() < 2:
        return 0, 1
    if doubt.has_arrow(body) and Kind.WORD not in body.kinds[body.cells_from(3)]:
        return 0, 2
    is_word = body.kinds[body.cells_from(2)] == Kind.WORD
    if is_word.any():
        row = np.repeat(np.arange(len(body)), body.widths - 2)[is_word.argmax()]
        why = f"{body.place(row)} has more than two names, and there is no header"
        raise _choice(body, why, (0, 1), (1, 2), (0, 2))
    if body.width and (at := doubt.later_nodes(body)):
        raise _choice(body, "the first column may hold times, weights or row numbers", (at, at + 1), (0, 1))
    return 0, 1


def _under(header: Header, body: Table) -> tuple[Columns, str | None]:
    """The columns, and a warning if rows are wider than their header."""
    if header.columns is None:
        why = f"the header in line {header.line} does not say which columns are the nodes"
        raise _choice(body, why, (0, 1), (1, 2), (2, 3))
    (first, second), named_fields = header.columns, len(header.fields)
    if body.widths.max() <= named_fields:
        return header.columns, None
    at = int((body.widths > named_fields).argmax())
    wide = f"{body.place(at)} has {body.widths[at]} fields where the header has {named_fields}"
    shifted = (first + 1, second + 1)
    if body.width == named_fields + 1:
        if header.columns == (0, 1) and doubt.has_arrow(body):
            return (0, 2), f"{wide}; the arrow between the names is left out"
        if doubt.is_distinct(body.column(0)) and _are_alike(body, shifted):
            if _has_row_names(header, body):
                return shifted, f"{wide}; the first is taken for a row name, as R writes it"
            if doubt.counts_rows(body):
                raise _choice(body, wide, header.columns, shifted)
    if _may_hold_nodes(body, header.columns, body.cells_from(named_fields)):
        raise _choice(body, wide, header.columns, shifted, (first, second + 1))
    return header.columns, f"{wide}; the fields past the header are left out"


def _are_alike(body: Table, columns: Columns) -> bool:
    cells = np.concatenate([body.column(at) for at in columns])
    return body.all_are(cells, Kind.WHOLE) or all(Kind.WORD in body.kinds[body.column(at)] for at in columns)


def _has_row_names(header: Header, body: Table) -> bool:
    """R's write.table puts the header and the row numbers in quotes."""
    written = (body.opening.get(line, "") for line in (header.line, int(body.lines[0])))
    return all(line.startswith('"') for line in written) and body.all_are(body.column(0), Kind.WHOLE)


def _may_hold_nodes(body: Table, columns: Columns, extra: Ints) -> bool:
    """Whether the fields past the header may be nodes, or the rest of a name that was cut at a separator."""
    names = np.concatenate([body.column(at) for at in columns])
    words = extra[body.kinds[extra] == Kind.WORD]
    if len(words):
        second = body.column(columns[1])
        is_relation = bool((second == second[:1]).all())  # as in `a knows b`
        return is_relation or body.holds(names)[words].any() or (body.separator == " " and not body.width)
    if not body.all_are(names, Kind.WHOLE) or Kind.WHOLE not in body.kinds[extra]:
        return False
    return not body.width or columns != (0, 1) or doubt.later_nodes(body) is not None


def _header_hint(body: Table, columns: Columns) -> str:
    """A header of unknown words reads as an edge that touches no other."""
    ends = np.concatenate([body.column(at) for at in columns])
    first = ends[[0, len(body)]]
    if not body.all_are(first, Kind.WORD) or np.bincount(ends)[first].max() > 1:
        return ""
    names = ",".join(body.words[cell][:40] for cell in first.tolist())
    remedy = f"if it is a header, give --columns {names!r}"
    return f"{body.place(0)} is read as an edge, and touches no other; {remedy}"
