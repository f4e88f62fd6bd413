"""Which format a file has, and the options that say how to read it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from gossip_model.checks import check_choice
from gossip_model.topology.files import matrix_market, tabular
from gossip_model.topology.files.edge_list import Chosen
from gossip_model.topology.files.mistakes import check_not_another_format, with_remarks
from gossip_model.topology.files.pajek import read_pajek
from gossip_model.topology.files.table import split
from gossip_model.topology.files.text import decode, read_bytes
from gossip_model.topology.listing import Listing
from service_kit.errors import SettingError

FORMATS = (*tabular.FORMATS, "graphml", "gexf", "gml", "pajek", "matrix-market", "node-link", "lnd")
ColumnsSpec = str | Sequence[str | int]

_SIGNS = {
    "xml": re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf)\b)", re.IGNORECASE),
    "json": re.compile(r'(\s*+(#|//|/\*).*+)*+\s*(\{\s*["}]|\[\s*[\[{"])'),
    "matrix-market": matrix_market.BANNER,
    "pajek": re.compile(r"(\s*+%.*+)*+\s*+\*(network|vertices)\b", re.IGNORECASE),
    "gml": re.compile(r"(\s*+(#|creator\b|version\b|comment\b).*+)*+\s*+graph\s*+\[", re.IGNORECASE),
}
_ADJACENCY_SUFFIX = re.compile(r"\.adjlist(\.(gz|bz2|xz))?$", re.IGNORECASE)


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
    return replace(listing, compression=compression, weights=with_remarks(listing.weights, text))


def read_text(text: str, format: str | None = None, columns: Chosen | None = None) -> Listing:
    family = format or next((name for name, sign in _SIGNS.items() if sign.match(text)), None)
    if family is None:
        check_not_another_format(text)
    if columns and family not in (None, *tabular.WITH_COLUMNS):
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
    return tabular.read_tabular(text, format, columns)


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
