"""What would pass for something else: formats that we do not read, and weights that are not in seconds."""

import re
from itertools import filterfalse

import numpy as np

from gossip_model.topology.files.table import Kind, Table, place
from gossip_model.topology.listing import Listing
from gossip_model.topology.weights import Weights
from service_kit.errors import SettingError

_NO_NAME = re.compile(r"\{(\}$|['\"])|\([^)]*$")
_SECTION = re.compile(r"#\s*(\S*)")
# `MS` is left alone, as in the name of a town in Mississippi.
_OTHER_UNIT = re.compile(
    r"(?i:(milli|micro|nano)-?sec\w*|(latency|delay|weight|unit)s?[\W_]{0,9}[mµμn]s(ecs?)?\b)"
    r"|(\bin |[(\[])[mµμ]s(ecs?)?\b[)\]]?|\bin (minutes|hours)\b"
)
_SEARCHED_FOR_A_UNIT = 2000


def unless_in_another_unit(weights: Weights | str, text: str) -> Weights | str:
    """A title or a comment such as `delays in ms` is too loose to convert by, and too clear to pass over."""
    if isinstance(weights, str) or weights.has_unit:
        return weights
    if not (remark := _OTHER_UNIT.search(text, 0, _SEARCHED_FOR_A_UNIT)):
        return weights
    line = text.count("\n", 0, remark.start()) + 1
    remedy = "name them latency_ms or latency_s, or give them in seconds without that remark"
    return (
        f"line {line} says {remark[0][:40]!r}, and the weights in {weights.found_in} have no unit; {remedy}"
    )


def check_names(table: Table, listing: Listing) -> None:
    """NetworkX's multiline lists have `{}` where a node would be, and its tuples are cut at the comma."""
    if any('"' in line for line in table.opening.values()):
        return
    for name in filter(_NO_NAME.match, filterfalse(str.isdecimal, listing.names)):
        problem = f"{name[:40]!r} would be read as a node, and looks like attributes or like half of a name"
        raise SettingError("graph", f"{problem}; save the graph as GraphML, or put its names in quotes")


def check_no_incidences(table: Table) -> None:
    if (table.width or 0) < 3 or len(table) < 3 or len(table.words) > 3:
        return
    cells = table.cells_from(0)
    if table.all_are(cells, Kind.WHOLE, Kind.NUMBER) and (np.abs(table.numbers(cells)) <= 1).all():
        size = f"{len(table):,} by {table.width:,}"
        raise SettingError("graph", f"the file is a matrix of {size}, and an adjacency matrix is square")


def warnings_of(table: Table, listing: Listing) -> list[str]:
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
