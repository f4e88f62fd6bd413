"""Which format a file has, the options that say how to read it, and what its comments say of its delays."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from gossip_model.checks import check_choice
from gossip_model.topology.files import matrix_market, table_formats
from gossip_model.topology.files.decoding import decode, read_bytes
from gossip_model.topology.files.edge_list import Chosen
from gossip_model.topology.files.pajek import read_pajek
from gossip_model.topology.files.table import split
from gossip_model.topology.listing import Listing
from gossip_model.topology.weights import GIVE_A_UNIT, ListedWeights
from service_kit.errors import SettingError

FORMATS = (*table_formats.FORMATS, "graphml", "gexf", "gml", "pajek", "matrix-market", "node-link", "lnd")
ColumnsSpec = str | Sequence[str | int]

_SIGNS = {
    "xml": re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf)\b)", re.IGNORECASE),
    "json": re.compile(r'(\s*+(#|//|/\*).*+)*+\s*(\{\s*["}]|\[\s*[\[{"])'),
    "matrix-market": matrix_market.BANNER,
    "pajek": re.compile(r"(\s*+%.*+)*+\s*+\*(network|vertices)\b", re.IGNORECASE),
    "gml": re.compile(r"(\s*+(#|creator\b|version\b|comment\b).*+)*+\s*+graph\s*+\[", re.IGNORECASE),
}
_ADJACENCY_SUFFIX = re.compile(r"\.adjlist(\.(gz|bz2|xz))?$", re.IGNORECASE)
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
# `MS` is left alone, as in the name of a town in Mississippi.
_OTHER_UNIT = re.compile(
    r"(?i:(milli|micro|nano)-?sec\w*|(latency|delay|weight|unit)s?[\W_]{0,9}[mµμn]s(ecs?)?\b)"
    r"|(\bin |[(\[])[mµμ]s(ecs?)?\b[)\]]?|\bin (minutes|hours)\b"
)
_ROUND_TRIP = re.compile(r"(?<![a-z])(rtts?|round.?trips?|pings?)(?![a-z])", re.IGNORECASE)
_SEARCHED_FOR_A_REMARK = 2000


def read_file(path: str, format: str | None = None, columns: ColumnsSpec | None = None) -> Listing:
    chosen = None if columns is None else _read_columns(columns)
    if format is not None:
        check_choice("format", format, FORMATS)
    data, compression = read_bytes(path)
    text = decode(data)
    del data
    if format is None and chosen is None and _ADJACENCY_SUFFIX.search(PurePath(path).name):
        format = "adjacency-list"
    listing = read_text(text, format, chosen)
    return replace(listing, compression=compression, weights=_with_remarks(listing.weights, text))


def read_text(text: str, format: str | None = None, columns: Chosen | None = None) -> Listing:
    family = format or next((name for name, sign in _SIGNS.items() if sign.match(text)), None)
    if family is None:
        _check_not_another_format(text)
    if columns and family not in (None, *table_formats.WITH_COLUMNS):
        raise SettingError("columns", f"applies only to an edge list, and this file is read as {family}")
    if family is None and columns is None and matrix_market.lacks_its_banner(text):
        family = "matrix-market"
    match family:
        case "xml" | "graphml" | "gexf" | "gml":
            from gossip_model.topology.files.markup import read_gml, read_xml

            return read_gml(text) if family == "gml" else read_xml(text, format)
        case "json" | "node-link" | "lnd":
            from gossip_model.topology.files.json_graphs import read_json

            return read_json(text, format)
        case "pajek":
            return read_pajek(text)
        case "matrix-market":
            return matrix_market.read_matrix_market(text)
    return table_formats.read_rows(text, format, columns)


def _read_columns(given: ColumnsSpec) -> Chosen:
    try:
        fields = split(0, given, ",") if isinstance(given, str) else [str(each) for each in given]
    except (SettingError, TypeError):
        fields = []
    if len(fields) == len(set(fields)) == 2 and all(fields):
        if not any(map(str.isdecimal, fields)):
            return fields[0], fields[1]
        if all(re.fullmatch(r"[1-9][0-9]{0,5}", field) for field in fields):
            return int(fields[0]) - 1, int(fields[1]) - 1
    accepted = "two different columns, by number from 1 (2,3) or by name (from,to)"
    raise SettingError("columns", f"expected {accepted}, got {str(given)[:40]!r}")


def _check_not_another_format(text: str) -> None:
    for name, sign in _UNREAD_FORMATS.items():
        if re.match(f"{_BEFORE}(?:{sign})", text, re.IGNORECASE):
            remedy = "save the graph as GraphML, or as a table with the header source,target,latency"
            raise SettingError("graph", f"the file is {name}, and that format is not read; {remedy}")


def _with_remarks(weights: ListedWeights | str, text: str) -> ListedWeights | str:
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
