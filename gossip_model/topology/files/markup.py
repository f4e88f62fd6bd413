"""GraphML, GEXF and GML, through NetworkX.

Its XML readers stumble over attributes that we never use, and pass over nested graphs. So they are handed a
flat copy that holds only the nodes and the edges, and the weights are gathered apart.
"""

import io
import re
from dataclasses import dataclass, field, replace
from typing import NoReturn
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import networkx as nx

from gossip_model.topology.files.xml_weights import XmlWeights
from gossip_model.topology.listing import Listing, listing_of_networkx, with_networkx_weights
from service_kit.errors import SettingError

_TITLES = {"graphml": "GraphML", "gexf": "GEXF"}
_CONTAINERS = ("graph", "nodes", "edges", "node", "edge")
_GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph>{nodes}{edges}</graph></graphml>'
_GEXF = (
    '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
    "<graph><nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"
)
GML_START = re.compile(r"(?m)^[ \t]*graph\s*+\[")


@dataclass
class _Skeleton:
    weights: XmlWeights
    root: str = ""
    graphs: int = 0
    nodes: list[str] = field(default_factory=list)
    edges: list[str] = field(default_factory=list)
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
        if tag == "node":
            label = {"label": attributes["label"]} if attributes.get("label") else {}
            self.nodes.append(_element(tag, _required(tag, attributes, "id") | label))
        elif tag == "edge":
            self.edges.append(_element(tag, _required(tag, attributes, "source", "target")))
            self.weights.enter_edge(attributes)
        elif tag == "hyperedge":
            raise ValueError("it has a hyperedge, and an edge here joins two nodes")

    def leave(self, _tag: str) -> None:
        tag = self._path.pop()
        if not self._open.pop():
            self.weights.leave(tag, self._path)
        elif tag == "edge":
            self.weights.leave_edge()


def _required(tag: str, attributes: dict[str, str], *names: str) -> dict[str, str]:
    for name in names:
        if not attributes.get(name):
            raise ValueError(f"<{tag}> has no {name}")
    return {name: attributes[name] for name in names}


def _element(tag: str, attributes: dict[str, str]) -> str:
    return f"<{tag} {' '.join(f'{name}={quoteattr(value)}' for name, value in attributes.items())}/>"


def _refuse_entity(name: str, *_details: object) -> NoReturn:
    raise SettingError(
        "graph", f"the file declares the XML entity {name[:40]!r}, and entities are not expanded"
    )


def read_xml(text: str, format: str | None) -> Listing:
    parser = expat.ParserCreate()
    skeleton = _Skeleton(XmlWeights(parser))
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
    finally:
        # The parser and the skeleton refer to each other, which would keep all of the flat copy in memory.
        parser.StartElementHandler = parser.EndElementHandler = None
    if skeleton.root not in ([format] if format else _TITLES):
        expected = _TITLES.get(format or "", "GraphML or GEXF")
        raise SettingError("graph", f"expected {expected}, and the file begins with <{skeleton.root[:40]}>")
    if skeleton.graphs != 1:
        raise SettingError("graph", f"the file holds {skeleton.graphs} graphs; save the one to use by itself")
    parts = {"nodes": "".join(skeleton.nodes), "edges": "".join(skeleton.edges)}
    if skeleton.root == "graphml":
        graph, label = nx.parse_graphml(_GRAPHML.format(**parts), force_multigraph=True), None
    else:
        graph, label = nx.read_gexf(io.BytesIO(_GEXF.format(**parts).encode())), "label"
    return replace(listing_of_networkx(graph, skeleton.root, label), weights=skeleton.weights.weights(graph))


def read_gml(text: str) -> Listing:
    """NetworkX takes only ASCII, and a repeated edge only in a graph that declares such edges."""
    plain = text.encode("ascii", "xmlcharrefreplace").decode()
    try:
        graph = nx.parse_gml(GML_START.sub(r"\g<0> multigraph 1 ", plain, count=1), label="id")
    except (nx.NetworkXError, ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
        raise SettingError("graph", f"not valid GML: {str(error)[:200]!r}") from None
    return with_networkx_weights(listing_of_networkx(graph, "gml", "label"), graph)
