"""The delays in a table: a column of an edge list, or NetworkX's attributes behind each row."""

import re
from dataclasses import replace

import numpy as np

from gossip_model.clues import Ints
from gossip_model.topology.attributes import choose, meaning_of, split_unit
from gossip_model.topology.files.header import Columns, Header
from gossip_model.topology.files.table import Kind, Table
from gossip_model.topology.weights import GIVE_A_UNIT, MOST_QUOTED, Meaning, Weights

_NAME_IT = "if it holds delays, name it in a header such as source,target,latency"
_NO_DELAY = re.compile(
    r"(?<![a-z])(time ?stamps?|unixts|capacit(y|ies)|bandwidths?|unweighted|rtt|round.trip|km)(?![a-z])"
    r"|\b(time|date|cost|distance|count|length|score|rating)$",
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# Fewer delays may be in order by chance.
_ROWS_IN_ORDER = 10


def weights_in(body: Table, header: Header | None, columns: Columns) -> Weights | str:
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


def unclear_marks(table: Table, cells: Ints) -> str | None:
    """Why a comma or a point in those numbers may separate thousands, if it may."""
    used = table.holds(cells)
    words = [split_unit(table.words[cell])[0] for cell in np.flatnonzero(used & (table.kinds <= Kind.NUMBER))]
    commas = [word for word in words if "," in word]
    if not commas and table.separator != ";":
        return None
    points = [word for word in words if "." in word]
    if commas and points:
        return f"the weights have both commas and points, as in {commas[0][:40]!r} and {points[0][:40]!r}"
    marked = commas or points
    # A semicolon announces decimal commas, unless the other numbers are whole, as in 850 and 1,200.
    is_announced = table.separator == ";" and len(marked) == len(words)
    if marked and not is_announced and all(map(_THOUSANDS.fullmatch, marked)):
        remedy = "write it with no mark for thousands, or with a fourth decimal"
        return f"the weight {marked[0]!r} may have decimals or thousands; {remedy}"
    return None


def _other_fields(body: Table, header: Header, columns: Columns) -> dict[int, str] | str:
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


def _unnamed(body: Table, first: int) -> Weights | str:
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


def _column(body: Table, at: int, meaning: Meaning, found_in: str) -> Weights:
    rows, cells = np.flatnonzero(body.widths > at), body.column(at)
    numbers, per_second = np.full(len(body), np.nan), None
    numbers[rows] = body.numbers(cells)
    if (own := body.per_second(cells)) is not None:
        per_second = np.zeros(len(body))
        per_second[rows] = own
    odd = np.flatnonzero(np.isnan(numbers[rows]) & (body.kinds[cells] != Kind.EMPTY))[:MOST_QUOTED]
    texts = {int(rows[each]): repr(body.words[cells[each]][:40]) for each in odd}
    problem = unclear_marks(body, cells)
    return Weights(numbers, found_in, meaning, per_second, texts, body.lines, is_column=True, problem=problem)


def _noted(body: Table) -> Weights | str:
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
