"""Finds a table's header, and the two columns that it gives to the nodes."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gossip_model.clues import Bools
from gossip_model.topology.files.table import Kind, TextTable, kind_of, split
from service_kit.errors import SettingError

Columns = tuple[int, int]

_TITLE_LINES = 5
_COLUMN_NAMES = (
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("sender", "receiver"),
)
_DECORATION = re.compile(r"node|vertex|name|id|[\s_.-]")
# Nodes may be called so too.
_LIKELY_NAMES = re.compile(
    r"u,v|i,j|x,y|s,t|head,tail|tail,head|start,end|origin,dest(ination)?|parent,child|child,parent|ego,alter"
    r"|follower,follow(ee|ed|ing)|(?P<stem>[a-z]+?)[\s_]?[1a](?P<rest>[a-z_]*),(?P=stem)[\s_]?[2b](?P=rest)"
)
_NODE = re.compile(r"node|vertex|peer|host", re.IGNORECASE)
_ATTRIBUTE = re.compile(
    r"(weight|time|date|cost|dist|value|count|length|score|latency|delay|capacity|rating|unnamed).*"
    r"|[tw]?|id|index|(rtt|ping|round.?trip)(?![a-z]).*"
)


@dataclass(frozen=True)
class Header:
    line: int
    fields: list[str]
    columns: Columns | None
    """None where its words do not tell."""
    warning: str | None = None


def split_header(table: TextTable, chosen: Columns = (0, 1)) -> tuple[Header | None, TextTable]:
    """The header, if there is one, and the rows below it. `chosen` is where the nodes are looked for."""
    top = [table.row(at) for at in range(min(len(table), _TITLE_LINES))]
    for at, fields in enumerate(top):
        named = _named_columns(fields)
        if pairs := [named] if named else _likely_columns(table, at):
            # Only a title may stand above a header. Edges there mean that these are nodes with odd names.
            if all(len(above) != len(fields) for above in top[:at]):
                header, body = _below(table, at, pairs[0])
                return header if named else _likeliest(header, body, pairs), body
            break
    if start := _start_of_numbers(table, chosen):
        if len(table.row(start - 1)) > 1 and not _is_title(table, start - 1):
            return _below(table, start - 1, _other_columns(table.row(start - 1)))
        return _commented(table.only(slice(start, None)))
    titles = next((at for at, fields in enumerate(top) if len(fields) > 1), 0)
    if all(kind_of(fields[0]) == Kind.WORD for fields in top[:titles]):
        table = table.only(slice(titles, None))
    if _labels_other_columns(table, chosen):
        return _below(table, 0, _other_columns(table.row(0)))
    return _commented(table)


def header_with(table: TextTable, names: tuple[str, str]) -> tuple[Header, TextTable]:
    for at in range(min(len(table), _TITLE_LINES)):
        for spell in (str, str.casefold):
            fields, (first, second) = list(map(spell, table.row(at))), map(spell, names)
            if fields.count(first) == fields.count(second) == 1 and first != second:
                return _below(table, at, (fields.index(first), fields.index(second)))
    seen = f": the table begins with {table.place(0)}" if len(table) else ""
    raise SettingError("columns", f"no header has one {names[0][:40]!r} and one {names[1][:40]!r}{seen}")


def _below(table: TextTable, at: int, columns: Columns | None) -> tuple[Header, TextTable]:
    """Files that were joined repeat their header."""
    is_body = ~_copies(table, at) & (np.arange(len(table)) > at)
    return Header(int(table.lines[at]), table.row(at), columns), table.only(is_body)


def _copies(table: TextTable, at: int) -> Bools:
    rows = np.flatnonzero(table.widths == table.widths[at])
    for column in range(table.widths[at]):
        rows = rows[table.cells[table.starts[rows] + column] == table.cells[table.starts[at] + column]]
        if len(rows) == 1:
            break
    return np.bincount(rows, minlength=len(table)) > 0


def _recur(table: TextTable, at: int, columns: Columns) -> bool:
    """Whether either of those fields is used again, as the name of a node would be."""
    others = table.holds(table.only(~_copies(table, at)).cells_from(0))
    return bool(others[table.cells[table.starts[at] + np.array(columns)]].any())


def _named_columns(fields: list[str]) -> Columns | None:
    plain = [_DECORATION.sub("", field.lower()) for field in fields]
    for first, second in _COLUMN_NAMES:
        if first in plain and second in plain:
            return plain.index(first), plain.index(second)
    return None


def _likely_columns(table: TextTable, at: int) -> list[Columns]:
    """`u,v` and `node1,node2` are headers, unless either is used again, or there is a `node3`."""
    fields, pairs = [field.lower()[:40] for field in table.row(at)[:20]], list[Columns]()
    for first in range(len(fields) - 1):
        if found := _LIKELY_NAMES.fullmatch(",".join(fields[first : first + 2])):
            sibling = re.compile(rf"{found['stem']}[\s_]?(?![12]$)\d+", re.IGNORECASE)
            has_siblings = found["stem"] and any(map(sibling.fullmatch, table.words))
            if not (at + 1 == len(table) or has_siblings or _recur(table, at, (first, first + 1))):
                pairs.append((first, first + 1))
            elif not pairs:
                break
    return pairs


def _likeliest(header: Header, body: TextTable, pairs: list[Columns]) -> Header:
    """`edge1,edge2` and `x,y` look like nodes too. But in the nodes' columns some value stands twice."""
    fields = header.fields
    others = [at for at, field in enumerate(fields) if not _is_attribute(field)]
    if others[1:] and not any(at in pair for pair in pairs for at in others[:2]):
        pairs = [*pairs, (others[0], others[1])]

    def is_possible(pair: Columns) -> bool:
        cells = np.concatenate([body.column(at) for at in pair])
        return not _is_attribute(fields[pair[0]]) and len(np.unique(cells)) < len(cells)

    if len(pairs) > 1:
        pairs = [pair for pair in pairs if _NODE.search(fields[pair[0]])] or pairs
        pairs = list(filter(is_possible, pairs)) or pairs
    if len(pairs) == 1:
        return replace(header, columns=pairs[0])
    taken, other = (",".join(fields[at][:40] for at in pair) for pair in pairs[:2])
    warning = f"the nodes are taken from the columns {taken!r}; for the other pair, give --columns {other!r}"
    return replace(header, columns=pairs[0], warning=warning)


def _start_of_numbers(table: TextTable, chosen: Columns) -> int:
    """Words above nothing but numbers are a title or a header, whatever they say. 0 if that is not so."""
    has_whole, has_other = np.zeros((2, len(table)), dtype=np.bool_)
    for at in chosen:
        is_whole, is_there = table.kinds[table.column(at)] == Kind.WHOLE, table.widths > at
        has_whole[is_there] |= is_whole
        has_other[is_there] |= ~is_whole
    is_numeric = has_whole & ~has_other
    start = int(is_numeric.argmax()) if len(table) else 0
    return start if start <= _TITLE_LINES and is_numeric[start:].all() and not has_whole[:start].any() else 0


def _is_title(table: TextTable, at: int) -> bool:
    """A header has no more fields than its rows, and a sentence may."""
    return bool(table.widths[at] > table.widths[at + 1 :].max())


def _labels_other_columns(table: TextTable, chosen: Columns) -> bool:
    """Whether the first row has a word above a column of values, or the empty corner of pandas' index."""
    if len(table) < 2 or table.widths[0] <= max(*chosen, 2):
        return False
    fields, body = table.row(0), table.only(slice(1, None))
    if not fields[0]:
        return True
    labels = [at for at, field in enumerate(fields[:20]) if kind_of(field) == Kind.WORD]
    over_values = any(len(body.column(at)) and Kind.WORD not in table.kinds[body.column(at)] for at in labels)
    return over_values and set(chosen) <= set(labels) and not _recur(table, 0, chosen)


def _is_attribute(field: str) -> bool:
    return bool(_ATTRIBUTE.fullmatch(field.lower()))


def _other_columns(fields: list[str]) -> Columns | None:
    """For a header whose words for the nodes are unknown."""
    others = [at for at, field in enumerate(fields) if not _is_attribute(field)]
    if len(others) == 2:
        return others[0], others[1]
    return (0, 1) if fields[0] and all(map(_is_attribute, fields[2:])) else None


def _commented(table: TextTable) -> tuple[Header | None, TextTable]:
    """A comment such as `# time source target` serves as a header."""
    for comment in table.comments_above[-1:]:
        for separator in (table.separator, " "):
            fields = split(0, comment.lstrip("#%/ \t").replace('"', ""), separator)
            columns = _named_columns(fields) if len(fields) == table.width else None
            if columns and all(_is_attribute(field) for at, field in enumerate(fields) if at not in columns):
                return Header(0, fields, columns), table
    return None, table
