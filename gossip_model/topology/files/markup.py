"""GraphML, GEXF and GML.

NetworkX reads GML. Its XML readers stumble over attributes that we never use, pass over nested graphs, and
refuse a mix of directed and undirected edges, so the nodes and edges of those files are taken from expat.
"""

import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count
from typing import NoReturn
from xml.parsers import expat
from xml.parsers.expat import XMLParserType

import numpy as np

from gossip_model.topology.listing import Listing, labels_or, listing_of_networkx
from gossip_model.topology.weights import EdgeAttributes, ListedWeights
from service_kit.errors import SettingError

_TITLES = {"graphml": "GraphML", "gexf": "GEXF"}
_CONTAINERS = ("graph", "nodes", "edges", "node", "edge")

_STRUCTURE = ("id", "source", "target", "directed", "type")
_IS_DIRECTED = {"directed": 1, "true": 1, "1": 1, "undirected": 0, "mutual": 0, "false": 0, "0": 0}
_NOT_SAID = -1
_GML_START = re.compile(r"(?m)^[ \t]*graph\s*+\[")
# NetworkX takes 5e-04 for the number 5 and a key `e`, and knows infinity only in capitals.
_GML_NUMBER = re.compile(
    r'"[^"]*+"|#.*+|(?<![\w.])(?:(?P<digits>\d++)(?=e[-+]?\d)|(?P<word>[-+]?inf(?:inity)?|nan?)\b(?=\s*+[]a-z]))',
    re.IGNORECASE,
)


class _XmlWeights:
    """Gathers the attributes of edges while the file is parsed.

    It is told of each element with `path`: the tags around it, the outermost first.
    """

    def __init__(self, parser: XMLParserType) -> None:
        self._parser = parser
        self._attributes = EdgeAttributes()
        self._titles: dict[str, str] = {}
        """The names of the edges' attributes, by the ids that the file declares."""
        self._declared: str | None = None
        self._declares_for_edges = False
        self._open_edges: list[int] = []
        self._text: list[str] = []
        self._reading: tuple[str, int] | None = None
        """The attribute whose value is the text of an open element, and that element's depth."""

    def enter_edge(self, edge: int, fields: dict[str, str]) -> None:
        self._open_edges.append(edge)
        if len(fields) > 2:
            for name, value in fields.items():
                if name not in _STRUCTURE:
                    self._attributes.add(edge, name, value)

    def leave_edge(self) -> None:
        self._open_edges.pop()

    def enter(self, tag: str, fields: dict[str, str], path: list[str]) -> None:
        """Any element that is no node, edge or graph."""
        if tag == "data" and path[-1] == "edge" and self._open_edges:
            self._read(self._title(fields.get("key", "")), path)
        elif tag == "attvalue" and path[-2:] == ["edge", "attvalues"] and self._open_edges:
            name = self._title(fields.get("for", fields.get("id", "")))
            self._attributes.add(self._open_edges[-1], name, fields.get("value"))
        elif tag == "attributes":
            self._declares_for_edges = fields.get("class") == "edge"
        elif tag in ("key", "attribute"):
            is_for_edges = (
                fields.get("for", "all") in ("edge", "all") if tag == "key" else self._declares_for_edges
            )
            id = fields.get("id", "")
            self._declared = fields.get("attr.name", fields.get("title", id)) if is_for_edges else None
            if self._declared is not None:
                self._titles[id] = self._declared
        elif tag == "default" and path[-1] in ("key", "attribute") and self._declared is not None:
            self._read(self._declared, path)

    def leave(self, tag: str, path: list[str]) -> None:
        if self._reading is None or self._reading[1] != len(path):
            return
        name, text = self._reading[0], "".join(self._text)
        self._reading = self._parser.CharacterDataHandler = None
        self._text.clear()
        if tag == "default":
            self._attributes.set_default(name, text)
        else:
            self._attributes.add(self._open_edges[-1], name, text)

    def weights(self, edges: int) -> ListedWeights | str:
        return self._attributes.weights(edges)

    def _title(self, id: str) -> str:
        return self._titles.get(id, id)

    def _read(self, name: str, path: list[str]) -> None:
        if self._reading is None:
            self._reading = name, len(path)
            self._parser.CharacterDataHandler = self._text.append


@dataclass
class _Skeleton:
    weights: _XmlWeights
    root: str = ""
    graphs: int = 0
    ids: defaultdict[str, int] = field(default_factory=lambda: defaultdict(count().__next__))
    labels: dict[int, str | None] = field(default_factory=dict)
    ends: "array[int]" = field(default_factory=lambda: array("i"))
    is_directed: "array[int]" = field(default_factory=lambda: array("b"))
    _defaults: list[int] = field(default_factory=lambda: [_NOT_SAID])
    """For each open graph, whether its edges are directed."""
    _open: list[bool] = field(default_factory=list)
    """For each open element, whether nodes and edges inside it count."""
    _path: list[str] = field(default_factory=list)

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.root = self.root or tag
        counts = not self._open or (self._open[-1] and tag in (*_CONTAINERS, "hyperedge"))
        self._open.append(counts)
        if not counts:
            self.weights.enter(tag, attributes, self._path)
        self._path.append(tag)
        if not counts:
            return
        self.graphs += tag == "graph" and len(self._open) == 2
        if tag == "graph":
            self._defaults.append(self._direction(attributes, "edgedefault", "defaultedgetype"))
        elif tag == "node":
            self.labels[self._node(tag, attributes, "id")] = attributes.get("label")
        elif tag == "edge":
            self.weights.enter_edge(len(self.is_directed), attributes)
            self.ends.extend(self._node(tag, attributes, end) for end in ("source", "target"))
            self.is_directed.append(self._direction(attributes, "directed", "type"))
        elif tag == "hyperedge":
            raise ValueError("it has a hyperedge, and an edge here joins two nodes")

    def leave(self, _tag: str) -> None:
        tag = self._path.pop()
        if not self._open.pop():
            self.weights.leave(tag, self._path)
        elif tag == "edge":
            self.weights.leave_edge()
        elif tag == "graph":
            self._defaults.pop()

    def _node(self, tag: str, attributes: dict[str, str], name: str) -> int:
        if not attributes.get(name):
            raise ValueError(f"<{tag}> has no {name}")
        return self.ids[attributes[name]]

    def _direction(self, attributes: dict[str, str], in_graphml: str, in_gexf: str) -> int:
        said = attributes.get(in_gexf if self.root == "gexf" else in_graphml, "")
        return _IS_DIRECTED.get(said.lower(), self._defaults[-1])


def _refuse_entity(name: str, *_details: object) -> NoReturn:
    raise SettingError(
        "graph", f"the file declares the XML entity {name[:40]!r}, and entities are not expanded"
    )


def read_xml(text: str, format: str | None) -> Listing:
    parser = expat.ParserCreate()
    skeleton = _Skeleton(_XmlWeights(parser))
    parser.StartElementHandler, parser.EndElementHandler = skeleton.enter, skeleton.leave
    parser.EntityDeclHandler, parser.specified_attributes = _refuse_entity, True
    try:
        # Parsed from the decoded text, since editors change a file's encoding and leave its declaration.
        parser.Parse(text.lstrip(), True)
    except SettingError:
        raise
    except (expat.ExpatError, ValueError) as error:
        title = _TITLES.get(format or skeleton.root, "GraphML or GEXF")
        where = "" if isinstance(error, expat.ExpatError) else f": line {parser.CurrentLineNumber}"
        raise SettingError("graph", f"not valid {title}: {error}{where}") from None
    if skeleton.root not in ([format] if format else _TITLES):
        expected = _TITLES.get(format or "", "GraphML or GEXF")
        raise SettingError("graph", f"expected {expected}, and the file begins with <{skeleton.root[:40]}>")
    if skeleton.graphs != 1:
        raise SettingError("graph", f"the file holds {skeleton.graphs} graphs; save the one to use by itself")
    names, said = list(skeleton.ids), np.asarray(skeleton.is_directed)
    if skeleton.root == "gexf":
        names = labels_or(names, [skeleton.labels.get(node) for node in range(len(names))])
    return Listing(
        names,
        np.asarray(skeleton.ends).reshape(-1, 2),
        skeleton.root,
        weights=skeleton.weights.weights(len(said)),
        is_directed=None if (said == _NOT_SAID).all() else said == 1,
        has_link_records=True,
    )


def read_gml(text: str) -> Listing:
    """NetworkX takes only ASCII, and a repeated edge only in a graph that declares such edges."""
    import networkx as nx

    plain = _GML_NUMBER.sub(_for_networkx, text.encode("ascii", "xmlcharrefreplace").decode())
    try:
        graph = nx.parse_gml(_GML_START.sub(r"\g<0> multigraph 1 ", plain, count=1), label="id")
    except (nx.NetworkXError, ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
        raise SettingError("graph", f"not valid GML: {str(error)[:200]!r}") from None
    return listing_of_networkx(graph, "gml", "label")


def _for_networkx(found: re.Match[str]) -> str:
    return f"{found[0]}.0" if found["digits"] else f'"{found[0]}"' if found["word"] else found[0]
