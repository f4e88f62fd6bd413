"""Pajek's .net files.

NetworkX's reader is not used: it needs a line for each vertex, merges vertices that share a label, and takes
a row of `*Edgeslist` for a single edge.
"""

import re
from array import array
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from gossip_model.topology.files.table import NO_VALUE, lines_of, place
from gossip_model.topology.graph import check_size
from gossip_model.topology.listing import Listing, labels_or
from gossip_model.topology.weights import UNIT, Meaning, Values, split_unit, unless_all_one
from service_kit.errors import SettingError

_LABEL = re.compile(r'\S+\s+(?:"((?:[^"\\]|\\.)*)"|(\S+))')
_WITH_EDGES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def read_pajek(text: str) -> Listing:
    """Partitions, vectors and other sections of a project file are passed over."""
    section, row, ends = "", 0, array("i")
    labels: list[str | None] = []
    values, lines, is_directed = Values(), array("i"), array("b")
    for number, line in lines_of(text):
        fields = line.split()
        try:
            if fields[0].startswith("*"):
                before, section, row = section, fields[0].lower(), 0
                if section == "*vertices" and before in ("", "*network"):
                    labels = _start(labels, fields)
                elif section == "*vertices":
                    section = "*values"
                elif section in _WITH_EDGES and not labels:
                    raise ValueError("expected *Vertices first")
            elif fields[0].startswith("%"):
                continue
            elif section == "*vertices":
                label = _LABEL.match(line.strip())
                labels[_vertex(fields[0], len(labels))] = label and (label[2] or label[1].replace('\\"', '"'))
            elif section in _WITH_EDGES:
                first, others = _edges(section, fields, row, len(labels))
                for other in others:
                    if section == "*matrix":
                        values.add(len(lines), fields[other])
                    elif len(fields) > 2 and section in ("*edges", "*arcs"):
                        has_unit = len(fields) > 3 and UNIT.fullmatch(fields[3])
                        values.add(len(lines), "".join(fields[2 : 4 if has_unit else 3]))
                    ends.extend((first, other))
                    lines.append(number)
                    is_directed.append(not section.startswith("*edges"))
                row += 1
        except SettingError:
            raise
        except ValueError as error:
            raise SettingError("graph", f"not valid Pajek: {place(number, line)}: {error}") from None
    names = labels_or([str(vertex + 1) for vertex in range(len(labels))], labels)
    pairs = np.asarray(ends).reshape(-1, 2)
    listing = Listing(names, pairs, "pajek", is_directed=np.asarray(is_directed, dtype=np.bool_))
    if not values.edges:
        return listing
    weights = replace(values.weights(len(lines), "the edges' values", Meaning()), lines=np.asarray(lines))
    return replace(listing, weights=unless_all_one(weights))


def _start(labels: list[str | None], fields: list[str]) -> list[str | None]:
    if labels:
        raise ValueError("a second network begins; save the one to use by itself")
    if not (fields[1:] and fields[1].isdecimal()):
        raise ValueError("expected the number of vertices")
    check_size(int(fields[1]), 0)
    return [None] * int(fields[1])


def _edges(section: str, fields: list[str], row: int, count: int) -> tuple[int, Iterable[int]]:
    if section == "*matrix":
        if len(fields) != count:
            raise ValueError(f"expected a row of {count:,} numbers")
        return row % count, [at for at, field in enumerate(fields) if _is_link(field)]
    others = fields[1:] if section.endswith("list") else fields[1:2] or [""]
    return _vertex(fields[0], count), [_vertex(field, count) for field in others]


def _is_link(entry: str) -> bool:
    return not NO_VALUE.fullmatch(entry) and float(split_unit(entry)[0]) not in (0, inf)


def _vertex(field: str, count: int) -> int:
    with suppress(ValueError):
        if 1 <= int(field) <= count:
            return int(field) - 1
    raise ValueError(f"expected a vertex from 1 to {count:,}")
