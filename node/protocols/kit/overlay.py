"""Secret routes that no node can choose alone: the host draws them for each epoch, and tells each its part.

The functions that fill them keep to flat lists of numbers, so that the simulator can compile them. Node v has
`routes[v * stride]` others on its route, and they follow there.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from node.protocols.kit.lots import draw_lot

MAX_MESH = 64
# A free peer is then overlooked with a chance of e^-20.
_TRIES_A_PEER = 20
# Beside the nodes' own lots, which are drawn under their ids.
_HOST = -1


class Overlay(NamedTuple):
    """Build one with `mesh`, or take `CYCLE`."""

    is_cycle: bool
    size: int
    low: int
    high: int

    @property
    def stride(self) -> int:
        return self.high + 1


CYCLE = Overlay(True, 1, 1, 1)
"""One cycle through all nodes, whether they have links or not. A node's route is its successor."""


def mesh(size: int, low: int, high: int) -> Overlay:
    """Links that both ends keep. In turn, a node with under `low` fills up to `size`. None passes `high`."""
    if not 0 <= low <= size <= high <= MAX_MESH:
        raise ValueError(f"a mesh needs low ≤ size ≤ high ≤ {MAX_MESH}, and has {low}, {size} and {high}")
    return Overlay(False, size, low, high)


def shuffle(order: Any, key: int) -> None:
    for node in range(len(order)):
        place = int(draw_lot(key, _HOST, node) * (node + 1))
        order[node] = order[place]
        order[place] = node


def fill_cycle(order: Any, routes: Any) -> None:
    for at in range(len(order)):
        routes[2 * order[at - 1]], routes[2 * order[at - 1] + 1] = 1, order[at]


def fill_mesh(overlay: Overlay, key: int, order: Any, spans: Any, peers: Any, routes: Any) -> None:
    """Node v has `spans[2v + 1]` peers, from `peers[spans[2v]]` on."""
    stride = overlay.high + 1
    for node in range(len(order)):
        routes[node * stride] = 0
    for node in order:
        own, first, count = node * stride, spans[2 * node], spans[2 * node + 1]
        if routes[own] >= overlay.low:
            continue
        for attempt in range(_TRIES_A_PEER * count):
            if routes[own] >= min(overlay.size, count):
                break
            peer = peers[first + int(draw_lot(key, _HOST - 1 - node, attempt) * count)]
            theirs, is_free = peer * stride, routes[peer * stride] < overlay.high
            for at in range(routes[own]):
                is_free &= routes[own + 1 + at] != peer
            if is_free:
                routes[own + 1 + routes[own]], routes[theirs + 1 + routes[theirs]] = peer, node
                routes[own] += 1
                routes[theirs] += 1


def draw_routes(overlay: Overlay, peers: Mapping[int, Sequence[int]], key: int) -> dict[int, list[int]]:
    """Each node's route, given each node's peers. The ids need not be 0 to n-1."""
    ids, stride = sorted(peers), overlay.stride
    order, routes = [0] * len(ids), [0] * (len(ids) * stride)
    shuffle(order, key)
    if overlay.is_cycle:
        fill_cycle(order, routes)
    else:
        place, spans, flat = {node: at for at, node in enumerate(ids)}, list[int](), list[int]()
        for node in ids:
            spans += len(flat), len(peers[node])
            flat += map(place.__getitem__, peers[node])
        fill_mesh(overlay, key, order, spans, flat, routes)
    rows = (routes[at * stride : (at + 1) * stride] for at in range(len(ids)))
    return {node: [ids[at] for at in row[1 : 1 + row[0]]] for node, row in zip(ids, rows, strict=True)}
