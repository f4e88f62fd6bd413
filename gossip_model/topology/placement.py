"""Where the curious nodes sit on a graph."""

import csv
import random
import unicodedata

from gossip_model.checks import check_count
from gossip_model.topology.graph import Graph
from service_kit.errors import SettingError


def place_curious(graph: Graph, count: int, placement: str = "random", seed: int | None = None) -> list[int]:
    """`random`, `degree` (the best connected, ties by chance), or a list of names, whatever `count` is."""
    if placement not in ("random", "degree"):
        listed = find_nodes(graph, placement, "placement")
        if len(listed) == graph.nodes:
            raise SettingError("placement", "lists every node, and the source must be honest")
        return sorted(listed)
    check_count("curious", count, 0, graph.nodes - 1, "the source is honest")
    order = list(range(graph.nodes))
    # A stream of its own, or the same seed would tie the places to the draws that made the graph.
    random.Random(None if seed is None else f"placement {seed}").shuffle(order)
    if placement == "degree":
        order.sort(key=graph.degrees.tolist().__getitem__, reverse=True)
    return sorted(order[:count])


def find_nodes(graph: Graph, names: str, setting: str) -> list[int]:
    """The nodes in a comma-separated list of names. A name with a comma in it is quoted."""
    ids = {name: node for node, name in enumerate(graph.names)}
    try:
        fields = next(csv.reader([unicodedata.normalize("NFC", names)], skipinitialspace=True))
    except csv.Error:
        raise SettingError(setting, "expected a comma-separated list of nodes, on one line") from None
    wanted = [field.strip() for field in fields if field.strip()]
    unknown = [name for name in wanted if name not in ids]
    if unknown or not wanted:
        also = "random, degree or " if setting == "placement" else ""
        name = unknown[0][:40] if unknown else ""
        raise SettingError(setting, f"expected {also}a list of nodes, and the graph has no node {name!r}")
    if len(set(wanted)) < len(wanted):
        raise SettingError(setting, "lists a node twice")
    return [ids[name] for name in wanted]
