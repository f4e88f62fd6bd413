"""What would pass for something else: formats that we do not read, and weights that are not in seconds."""

import re
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from gossip_model.topology.files.doubt import may_list_nodes
from gossip_model.topology.files.table import Kind, Table, kind_of, place
from gossip_model.topology.listing import Listing
from gossip_model.topology.weights import GIVE_A_UNIT, Weights
from service_kit.errors import SettingError

_NO_NAME = re.compile(r"\{(\}$|['\"])|\([^)]*$")
_SECTION = re.compile(r"#\s*(\S*)")
# `MS` is left alone, as in the name of a town in Mississippi.
_OTHER_UNIT = re.compile(
    r"(?i:(milli|micro|nano)-?sec\w*|(latency|delay|weight|unit)s?[\W_]{0,9}[mµμn]s(ecs?)?\b)"
    r"|(\bin |[(\[])[mµμ]s(ecs?)?\b[)\]]?|\bin (minutes|hours)\b"
)
_ROUND_TRIP = re.compile(r"(?<![a-z])(rtts?|round.?trips?|pings?)(?![a-z])", re.IGNORECASE)
_SEARCHED_FOR_A_REMARK = 2000
_BEFORE = r"(?:\s*+(?:#|//).*+|\s*+/\*(?s:.*?)\*/)*+\s*+"
_UNREAD_FORMATS = {
    "Graphviz DOT": r'(?:strict\s+)?(?:di)?graph\s*+(?:"[^"]*+"|[\w.]*+)\s*+\{',
    "UCINET DL": r"dl(?:[\s,]++(?:n|nr|nc|nm|format)\s*+=|[\s,]++n[ \t]++\d++\s++(?:format|labels|data)\b)",
    "GDF": r"nodedef>",
    "DIMACS": r"(?:c\b.*+\s*+)*+p[ \t]++(?:edge|col|sp|max|min)[ \t]++\d++[ \t]++\d",
    # A key with a list or a mapping, or a list's first item. `a: b c` alone is an adjacency list.
    "YAML": r"%YAML|(?:---\s++)?(?:(?:[^\s:]++:.*+\s*+){0,200}?[^\s:]++:(?:[ \t]++[\[{]|[ \t]*+\n\s*+-\s"
    r"|[ \t]*+\n++[ \t]++[^\s:]++:\s)|-[ \t]++(?:[\[{]|-\s|[^\s:]++:\s))",
}


def check_not_another_format(text: str) -> None:
    for name, sign in _UNREAD_FORMATS.items():
        if re.match(f"{_BEFORE}(?:{sign})", text, re.IGNORECASE):
            remedy = "save the graph as GraphML, or as a table with the header source,target,latency"
            raise SettingError("graph", f"the file is {name}, and that format is not read; {remedy}")


def with_remarks(weights: Weights | str, text: str) -> Weights | str:
    """A title or a comment such as `delays in ms` is too loose to convert by, and too clear to pass over."""
    if isinstance(weights, str):
        return weights

    def quoted(remark: re.Match[str]) -> str:
        line = text.count("\n", 0, remark.start()) + 1
        return f"line {line} says {remark[0][:40]!r}"

    if remark := _OTHER_UNIT.search(text, 0, _SEARCHED_FOR_A_REMARK):
        doubt = f"{quoted(remark)}, and the weights in {weights.found_in} have no unit; {GIVE_A_UNIT}"
        weights = replace(weights, doubt=doubt)
    if not weights.meaning.is_delay and (remark := _ROUND_TRIP.search(text, 0, _SEARCHED_FOR_A_REMARK)):
        remedy = "round trips are halved if their column, or a matrix's corner, is named rtt"
        warning = (
            f"{quoted(remark)}, and the weights in {weights.found_in} are read as one-way delays; {remedy}"
        )
        weights = replace(weights, warnings=(warning,))
    return weights


def check_names(table: Table, listing: Listing) -> None:
    """NetworkX's multiline lists have `{}` where a node would be, and its tuples are cut at the comma."""
    if any('"' in line for line in table.opening.values()):
        return
    for name in filter(_NO_NAME.match, filterfalse(str.isdecimal, listing.names)):
        problem = f"{name[:40]!r} would be read as a node, and looks like attributes or like half of a name"
        raise SettingError("graph", f"{problem}; save the graph as GraphML, or put its names in quotes")


def check_no_other_matrix(table: Table) -> None:
    """Rows of 0 and ±1, or rows of numbers with no two columns that could be nodes, are no edge list."""
    if len(table) < 3 or table.widths.max() < 3 or not table.are_entries(cells := table.cells_from(0)):
        return
    has_incidences = table.width and len(table.words) <= 3 and (np.abs(table.numbers(cells)) <= 1).all()
    is_no_list = table.widths.max() > 3 or len(table) <= 4
    if has_incidences or (is_no_list and not may_list_nodes(table)):
        size = f"{len(table):,} by {table.widths.max():,}" + ", in rows of unequal length" * (not table.width)
        raise SettingError("graph", f"the file is a matrix of {size}, and an adjacency matrix is square")


def warnings_of(table: Table, listing: Listing) -> list[str]:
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
