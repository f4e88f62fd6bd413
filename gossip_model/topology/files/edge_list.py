"""An edge list: a row for each edge, with its two nodes in two columns.

Its delays are in a further column, or among the attributes that NetworkX writes behind each row.
"""

import re
from dataclasses import replace

import numpy as np

from gossip_model.clues import Ints
from gossip_model.topology.files import ambiguity
from gossip_model.topology.files.header import Columns, Header, header_with, split_header
from gossip_model.topology.files.table import Kind, TextTable, as_whole, unclear_marks
from gossip_model.topology.listing import Listing
from gossip_model.topology.weights import (
    GIVE_A_UNIT,
    MOST_QUOTED,
    ListedWeights,
    Meaning,
    choose,
    meaning_of,
)
from service_kit.errors import SettingError

Chosen = Columns | tuple[str, str]
"""Two columns, by their places from 0 or by their names in the header."""

_NAME_IT = "if it holds delays, name it in a header such as source,target,latency"
_NO_DELAY = re.compile(
    r"(?<![a-z])(time ?stamps?|unixts|capacit(y|ies)|bandwidths?|unweighted|rtt|round.trip|km)(?![a-z])"
    r"|\b(time|date|cost|distance|count|length|score|rating)$",
    re.IGNORECASE,
)
# Fewer delays may be in order by chance.
_ROWS_IN_ORDER = 10


def read_edge_list(table: TextTable, chosen: Chosen | None = None) -> Listing:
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
        weights=_weights_in(body, header, columns),
    )


def edges_in(body: TextTable, columns: Columns) -> Listing:
    is_bad = body.widths <= max(columns)
    if not is_bad.any():
        ends = np.stack([body.column(at) for at in columns], axis=1)
        is_bad = (body.kinds[ends] == Kind.EMPTY).any(axis=1)
    if is_bad.any():
        where = "" if columns == (0, 1) else f" in columns {columns[0] + 1} and {columns[1] + 1}"
        raise SettingError("graph", f"{body.place(int(is_bad.argmax()))}: expected two nodes{where}")
    if columns != (0, 2) or not ambiguity.has_arrow(body):
        return named(body, ends, "edge-list")
    arrows = body.column(1)
    left, right = (
        np.array([not heads.isdisjoint(word) for word in body.words])[arrows] for heads in ({*"<←"}, {*">→"})
    )
    ends[left & ~right] = ends[left & ~right, ::-1]
    return replace(named(body, ends, "edge-list"), is_directed=left != right)


def named(table: TextTable, ends: Ints, format: str, others: Ints | None = None) -> Listing:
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


def _not_empty(body: TextTable) -> TextTable:
    if not len(body):
        raise SettingError("graph", "the file has no edges")
    return body


def _choice(body: TextTable, why: str, *readings: Columns) -> SettingError:
    """Readings that would leave a row without its two nodes are not offered."""
    whole = [each for each in readings if all(Kind.EMPTY not in body.kinds[body.column(at)] for at in each)]
    offered = [each for each in dict.fromkeys(whole) if max(each) < body.widths.min()]
    if len(offered) < 2:
        return SettingError("graph", f"{why}; quote names, or say with --columns where the nodes are")
    return ambiguity.two_ways(why, {f"--columns {a + 1},{b + 1}": edges_in(body, (a, b)) for a, b in offered})


def _unlabelled(body: TextTable) -> Columns:
    if body.widths.max() <= 2 or body.widths.min() < 2:
        return 0, 1
    if ambiguity.has_arrow(body) and Kind.WORD not in body.kinds[body.cells_from(3)]:
        return 0, 2
    is_word = body.kinds[body.cells_from(2)] == Kind.WORD
    if is_word.any():
        row = np.repeat(np.arange(len(body)), body.widths - 2)[is_word.argmax()]
        why = f"{body.place(row)} has more than two names, and there is no header"
        raise _choice(body, why, (0, 1), (1, 2), (0, 2))
    if body.width and (at := ambiguity.later_nodes(body)):
        raise _choice(body, "the first column may hold times, weights or row numbers", (at, at + 1), (0, 1))
    return 0, 1


def _under(header: Header, body: TextTable) -> tuple[Columns, str | None]:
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
        if header.columns == (0, 1) and ambiguity.has_arrow(body):
            return (0, 2), f"{wide}; the arrow between the names is left out"
        if ambiguity.is_distinct(body.column(0)) and _are_alike(body, shifted):
            if _has_row_names(header, body):
                return shifted, f"{wide}; the first is taken for a row name, as R writes it"
            if ambiguity.counts_rows(body):
                raise _choice(body, wide, header.columns, shifted)
    if _may_hold_nodes(body, header.columns, body.cells_from(named_fields)):
        raise _choice(body, wide, header.columns, shifted, (first, second + 1))
    return header.columns, f"{wide}; the fields past the header are left out"


def _are_alike(body: TextTable, columns: Columns) -> bool:
    cells = np.concatenate([body.column(at) for at in columns])
    return body.all_are(cells, Kind.WHOLE) or all(Kind.WORD in body.kinds[body.column(at)] for at in columns)


def _has_row_names(header: Header, body: TextTable) -> bool:
    """R's write.table puts the header and the row numbers in quotes."""
    written = (body.opening.get(line, "") for line in (header.line, int(body.lines[0])))
    return all(line.startswith('"') for line in written) and body.all_are(body.column(0), Kind.WHOLE)


def _may_hold_nodes(body: TextTable, columns: Columns, extra: Ints) -> bool:
    """Whether the fields past the header may be nodes, or the rest of a name that was cut at a separator."""
    names = np.concatenate([body.column(at) for at in columns])
    words = extra[body.kinds[extra] == Kind.WORD]
    if len(words):
        second = body.column(columns[1])
        is_relation = bool((second == second[:1]).all())  # as in `a knows b`
        return is_relation or body.holds(names)[words].any() or (body.separator == " " and not body.width)
    if not body.all_are(names, Kind.WHOLE) or Kind.WHOLE not in body.kinds[extra]:
        return False
    return not body.width or columns != (0, 1) or ambiguity.later_nodes(body) is not None


def _header_hint(body: TextTable, columns: Columns) -> str:
    """A header of unknown words reads as an edge that touches no other."""
    ends = np.concatenate([body.column(at) for at in columns])
    first = ends[[0, len(body)]]
    if not body.all_are(first, Kind.WORD) or np.bincount(ends)[first].max() > 1:
        return ""
    names = ",".join(body.words[cell][:40] for cell in first.tolist())
    remedy = f"if it is a header, give --columns {names!r}"
    return f"{body.place(0)} is read as an edge, and touches no other; {remedy}"


def _weights_in(body: TextTable, header: Header | None, columns: Columns) -> ListedWeights | str:
    names = _other_fields(body, header, columns) if header else {}
    if isinstance(names, str):
        return names
    noted = body.attributes.names
    if not header and not any(map(meaning_of, noted)) and body.widths.max() > max(columns) + 1:
        return _unnamed(body, max(columns) + 1)
    chosen = choose([*names.values(), *noted], "column" if names else "attribute")
    if isinstance(chosen, str):
        return chosen
    if chosen[0] >= len(names):
        return _noted(body)
    at, meaning = list(names)[chosen[0]], chosen[1]
    return _column(body, at, meaning, f"the column {names[at]!r}")


def _other_fields(body: TextTable, header: Header, columns: Columns) -> dict[int, str] | str:
    """The header's words for all but the nodes, by their places in a row."""
    width = len(header.fields)
    # R's row name, or an arrow, stands before the second node and has no word in the header.
    is_shifted = (
        body.width == width + 1 and header.columns is not None and columns[1] == header.columns[1] + 1
    )
    if body.widths.max() > width and not is_shifted:
        line = body.lines[(body.widths > width).argmax()]
        return f"line {line} has more fields than the header, so it is not clear which is the delay"
    return {
        at: name
        for at, name in enumerate(header.fields, is_shifted)
        if name and at not in columns and at >= is_shifted
    }


def _unnamed(body: TextTable, first: int) -> ListedWeights | str:
    is_number = body.kinds[body.cells_from(first)] <= Kind.NUMBER
    sizes = np.maximum(body.widths - first, 0)
    places = np.flatnonzero(is_number)
    if body.widths.max() > first + 1:
        places -= np.repeat(sizes.cumsum() - sizes, sizes)[is_number]
        numeric = (first + np.flatnonzero(np.bincount(places))).tolist()
    else:
        numeric = [first] if len(places) else []
    if not numeric:
        return "no column after the nodes holds numbers"
    if len(numeric) > 1:
        both = f"columns {numeric[0] + 1} and {numeric[1] + 1} both hold numbers"
        return f"{both}, and nothing says which is the delay; name it latency in a header"
    at = numeric[0]
    for number, line in body.opening.items():
        if number < body.lines[0] and (other := _NO_DELAY.search(line)):
            return f"column {at + 1} has no name, and line {number} says {other[0]!r}; {_NAME_IT}"
    weights = _column(body, at, Meaning(), f"column {at + 1}")
    values = weights.numbers
    rises = len(body) >= _ROWS_IN_ORDER and values[0] < values[-1] and (values[:-1] <= values[1:]).all()
    if rises and body.all_are(body.column(at), Kind.WHOLE):
        doubt = f"column {at + 1} rises in whole numbers, as time stamps and row numbers do"
        return replace(weights, doubt=f"{doubt}; if it holds delays, {GIVE_A_UNIT}")
    return weights


def _column(body: TextTable, at: int, meaning: Meaning, found_in: str) -> ListedWeights:
    rows, cells = np.flatnonzero(body.widths > at), body.column(at)
    numbers, per_second = np.full(len(body), np.nan), None
    numbers[rows] = body.numbers(cells)
    if (own := body.per_second(cells)) is not None:
        per_second = np.zeros(len(body))
        per_second[rows] = own
    odd = np.flatnonzero(np.isnan(numbers[rows]) & (body.kinds[cells] != Kind.EMPTY))[:MOST_QUOTED]
    texts = {int(rows[each]): repr(body.words[cells[each]][:40]) for each in odd}
    problem = unclear_marks(body, cells)
    return ListedWeights(
        numbers, found_in, meaning, per_second, texts, body.lines, is_column=True, problem=problem
    )


def _noted(body: TextTable) -> ListedWeights | str:
    """The attributes are numbered by line."""
    by_line = body.attributes.weights(int(body.lines[-1]) + 1)
    if isinstance(by_line, str):
        return by_line
    rows = np.searchsorted(body.lines, list(by_line.texts)).tolist()
    texts = {
        row: text
        for row, (line, text) in zip(rows, by_line.texts.items(), strict=True)
        if line in body.lines[row : row + 1]
    }
    own = None if by_line.per_second is None else by_line.per_second[body.lines]
    return replace(
        by_line, numbers=by_line.numbers[body.lines], per_second=own, texts=texts, lines=body.lines
    )
