"""Turns what the user gave as `--graph` into a Graph: a generated family, or a file."""

import random
import unicodedata
import warnings
from pathlib import Path
from xml.etree.ElementTree import ParseError

from gossip_model.topology.edge_list import decode, parse_edge_list
from gossip_model.topology.graph import Graph, check_size
from service_kit.errors import SettingError

MAX_FILE_BYTES = 100 * 2**20
# NetworkX pairs stubs at random and starts again on a clash, which takes very long for dense graphs.
MAX_REGULAR_DEGREE = 128
_ACCEPTED = "complete, ring, regular:DEGREE, scale-free:LINKS, or an edge list or GraphML file"


def load_graph(spec: str, nodes: int | None = None, seed: int | None = None) -> Graph | None:
    """None for `complete`. A file has its own number of nodes, which `nodes` must match if it is given."""
    family, colon, parameter = spec.partition(":")
    if spec == "complete":
        return None
    if spec == "ring" or family in ("regular", "scale-free"):
        if nodes is None:
            raise SettingError("nodes", f"a {family} graph needs a number of nodes")
        check_size(nodes, 0)
        if spec == "ring":
            return Graph.from_edges(nodes, ((node, (node + 1) % nodes) for node in range(nodes)))
        if not (colon and parameter.isdecimal() and len(parameter) < 10):
            raise SettingError("graph", f"expected a whole number, as in {family}:4, got {spec[:40]!r}")
        generate = _regular if family == "regular" else _scale_free
        return generate(nodes, int(parameter), random.Random(seed))
    graph = _read(spec)
    if nodes is not None and nodes != graph.nodes:
        raise SettingError("nodes", f"the graph file has {graph.nodes:,} nodes, not {nodes:,}")
    return graph


def _regular(nodes: int, degree: int, rng: random.Random) -> Graph:
    import networkx as nx

    if not 3 <= degree <= min(nodes - 1, MAX_REGULAR_DEGREE):
        raise SettingError(
            "graph",
            f"a regular graph needs a degree from 3 to {MAX_REGULAR_DEGREE} and below the number of nodes, "
            f"got {degree} for {nodes:,} nodes (degree 2 is `ring`)",
        )
    if nodes * degree % 2:
        raise SettingError("graph", f"no graph has an odd number of nodes ({nodes:,}), all of odd degree")
    check_size(nodes, nodes * degree // 2)
    while True:
        if 2 * degree < nodes:
            drawn = nx.random_regular_graph(degree, nodes, seed=rng)
        else:
            drawn = nx.complement(nx.random_regular_graph(nodes - 1 - degree, nodes, seed=rng))
        if nx.is_connected(drawn):
            return Graph.from_edges(nodes, drawn.edges())


def _scale_free(nodes: int, links: int, rng: random.Random) -> Graph:
    """Barabási-Albert: each new node attaches to `links` earlier ones."""
    import networkx as nx

    if not 1 <= links < nodes:
        raise SettingError("graph", f"scale-free needs 1 to {nodes - 1:,} links for each node, got {links}")
    check_size(nodes, (nodes - links) * links)
    return Graph.from_edges(nodes, nx.barabasi_albert_graph(nodes, links, seed=rng).edges())


def _read(path: str) -> Graph:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SettingError("graph", f"cannot read {path[:200]!r} ({cause}); expected {_ACCEPTED}") from None
    if len(data) > MAX_FILE_BYTES:
        raise SettingError("graph", f"the file is larger than {MAX_FILE_BYTES // 2**20} MB")
    text = decode(data)
    if text.lstrip().startswith(("<?xml", "<graphml", "<!--")):
        return _named(*_parse_graphml(text))
    edges = parse_edge_list(text)
    return _named({name for edge in edges for name in edge}, edges)


def _parse_graphml(text: str) -> tuple[set[str], list[tuple[str, str]]]:
    import networkx as nx

    try:
        # Parsed from the decoded text, since editors change a file's encoding and leave its declaration.
        parsed = nx.parse_graphml(text.lstrip())
    except (ParseError, nx.NetworkXError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise SettingError("graph", f"not valid GraphML: {str(error)[:200]!r}") from None
    return set(parsed.nodes()), list(parsed.edges())


def _named(names: set[str], edges: list[tuple[str, str]]) -> Graph:
    # Sorted, numbers by value: the order of the lines does not matter, and nodes 0 to n-1 keep their ids.
    ordered = sorted(names, key=lambda name: (len(name) if name.isdecimal() else float("inf"), name))
    _warn_of_lookalikes(ordered)
    ids = {name: node for node, name in enumerate(ordered)}
    return Graph.from_edges(len(ordered), ((ids[a], ids[b]) for a, b in edges), ordered)


def _warn_of_lookalikes(names: list[str]) -> None:
    """`Cy` and `CY` may be a slip, or two ids that really differ, so they are neither merged nor refused."""
    first: dict[str, str] = {}
    for name in names:
        if (twin := first.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)) != name:
            warnings.warn(f"the graph's {twin[:40]!r} and {name[:40]!r} are read as two nodes", stacklevel=1)
            return
