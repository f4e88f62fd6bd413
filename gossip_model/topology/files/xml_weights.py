"""The attributes of edges in GraphML and GEXF, gathered while the file is parsed."""

from xml.parsers.expat import XMLParserType

from gossip_model.topology.attributes import EdgeAttributes
from gossip_model.topology.weights import Weights

_STRUCTURE = ("id", "source", "target", "directed", "type")


class XmlWeights:
    """It is told of each element with `path`: the tags around it, the outermost first."""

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

    def weights(self, edges: int) -> Weights | str:
        return self._attributes.weights(edges)

    def _title(self, id: str) -> str:
        return self._titles.get(id, id)

    def _read(self, name: str, path: list[str]) -> None:
        if self._reading is None:
            self._reading = name, len(path)
            self._parser.CharacterDataHandler = self._text.append
