"""All nodes' peers in flat arrays, in the order in which a protocol sees them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gossip_model.topology.graph import Graph


class Peers(NamedTuple):
    ids: NDArray[np.int32]
    """Each node's outbound peers in order, and then its inbound ones."""
    outbound: NDArray[np.int32]
    """How many each node has. Empty where links have no direction."""


@lru_cache(maxsize=2)
def peers_in(nodes: int, graph: Graph | None) -> Peers:
    """On the complete graph a node's peers are the n-1 ids after its own."""
    no_directions = np.empty(0, dtype=np.int32)
    if graph is None:
        return Peers(np.tile(np.arange(nodes, dtype=np.int32), 2), no_directions)
    senders = graph.senders()
    is_link = graph.targets != senders
    if graph.is_inbound is None:
        return Peers(graph.targets[is_link], no_directions)
    order = np.argsort((2 * senders + graph.is_inbound)[is_link], kind="stable")
    outbound = graph.degrees - np.bincount(senders[graph.is_inbound], minlength=nodes)
    return Peers(graph.targets[is_link][order], outbound.astype(np.int32))


def spans_in(nodes: int, graph: Graph | None) -> NDArray[np.int64]:
    """[node]: where its peers begin in `Peers.ids`, and how many there are."""
    if graph is None:
        return np.stack([np.arange(1, nodes + 1), np.full(nodes, nodes - 1)], axis=1)
    return np.stack([graph.offsets[:-1] - np.arange(nodes), graph.degrees], axis=1)
