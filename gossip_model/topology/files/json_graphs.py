"""Node-link JSON, as NetworkX and D3 write it, and the output of lnd's `describegraph`."""

import json
from typing import Any

import numpy as np

from gossip_model.topology.listing import Listing, writable
from gossip_model.topology.weights import weights_among
from service_kit.errors import SettingError

_KEYS = {"node-link": ("id", "source", "target"), "lnd": ("pub_key", "node1_pub", "node2_pub")}


def read_json(text: str, format: str | None) -> Listing:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SettingError("graph", f"not valid JSON: {str(error)[:200]}") from None
    parts = document if isinstance(document, dict) else {}
    nodes, links = parts.get("nodes"), parts.get("links") or parts.get("edges", parts.get("links"))
    if not (isinstance(nodes, list) and isinstance(links, list)):
        raise SettingError("graph", "expected a JSON object with the lists `nodes`, and `links` or `edges`")
    is_lnd = any(isinstance(node, dict) and "pub_key" in node for node in nodes[:1])
    format = format or (
        "lnd" if is_lnd and not all("source" in _fields(link) for link in links[:1]) else "node-link"
    )
    key, *end_keys = _KEYS[format]
    ids = _ids(nodes, key)
    ends = [_end(link, name, number) for number, link in enumerate(links) for name in end_keys]
    by_position = not set(ends) <= set(ids)
    if by_position:
        ends = _at_positions(ids, links, end_keys, ends)
    place_of = {id: at for at, id in enumerate(ids)}
    # lnd sorts a channel's two keys, so their order does not tell who opened it.
    declared = False if format == "lnd" else parts.get("directed")
    return Listing(
        writable(ids),
        np.fromiter(map(place_of.__getitem__, ends), np.int64).reshape(-1, 2),
        format,
        columns=[f"{name} (a position)" if by_position else name for name in end_keys],
        weights=weights_among(links, but=end_keys),
        is_directed=bool(declared) if isinstance(declared, int) else None,
        has_link_records=True,
    )


def _fields(item: object) -> dict[str, Any]:
    return item if isinstance(item, dict) else {}


def _name(value: object) -> str:
    """JSON has no tuples, so NetworkX writes the node (0, 1) as a list."""
    return str(tuple(value) if isinstance(value, list) else value)


def _ids(nodes: list[Any], key: str) -> list[str]:
    if all(isinstance(node, str | int) for node in nodes):
        nodes = [{key: node} for node in nodes]
    for name in (key, "name", "label"):
        if all(_fields(node).get(name) not in (None, "") for node in nodes):
            ids = [_name(node[name]) for node in nodes]
            if len(set(ids)) == len(ids):
                return ids
            if name == key:
                raise SettingError("graph", f"two nodes have the same `{key}`")
    return [str(position) for position in range(len(nodes))]


def _end(link: object, name: str, number: int) -> str:
    end = _fields(link).get(name)
    end = end.get("id", end.get("name")) if isinstance(end, dict) else end  # D3 puts the node in its place
    if end is None:
        raise SettingError("graph", f"link {number} has no `{name}`")
    return _name(end)


def _at_positions(ids: list[str], links: list[Any], keys: list[str], ends: list[str]) -> list[str]:
    """Older D3 and NetworkX give a link's ends as places in the list of nodes."""
    positions = [link[name] for link in links for name in keys]
    if not all(type(at) is int and 0 <= at < len(ids) for at in positions):
        known = set(ids)
        stranger = next(end for end in ends if end not in known)
        raise SettingError("graph", f"a link names {stranger[:70]!r}, which is not among the nodes")
    return [ids[at] for at in positions]
