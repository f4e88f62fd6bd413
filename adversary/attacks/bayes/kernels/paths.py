"""The paths by which a rumor can have come to a node, shortest first."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adversary.attacks.bayes.kernels import Codes, Nodes, part
from gossip_model.clues import Floats, Ints
from gossip_model.simulator.kernels.compiler import kernel

MOST_HOPS = 250
_BEFORE_THE_TICK = 1e-6


class IncomingLinks(NamedTuple):
    """For each node, the honest nodes that can send to it."""

    offsets: Nodes
    senders: Nodes
    delays: Floats
    weights: NDArray[np.float32]
    is_inbound: Codes
    """At the sender."""


class Paths(NamedTuple):
    """Row i has the paths that end at one node. The one of no hops is among them."""

    sizes: Ints
    sources: Nodes
    branches: Nodes
    """The node after the source, or -1."""
    delays: Floats
    weights: NDArray[np.float32]
    hops: Codes
    inbound: Codes
    """One bit for each link, the last link's highest."""


def new_paths(rows: int, room: int) -> Paths:
    kinds = (np.int32, np.int32, np.float64, np.float32, np.uint8, np.uint8)
    return Paths(np.zeros(rows, dtype=np.int64), *(np.zeros((rows, room), dtype=kind) for kind in kinds))


@kernel
def trace_all(links: IncomingLinks, paths: Paths) -> None:
    for node in range(len(paths.sizes)):
        trace_back(links, node, paths, node, 1)


@part
def trace_back(links: IncomingLinks, end: int, paths: Paths, row: int, least_hops: int) -> None:
    """One hop more for as long as all such paths have room. Up to `least_hops`, they take what there is."""
    sources, room = paths.sources[row], paths.sources.shape[1]
    sources[0], paths.branches[row, 0], paths.delays[row, 0] = end, -1, 0.0
    paths.weights[row, 0], paths.hops[row, 0], paths.inbound[row, 0] = 1.0, 0, 0
    first, size, hops = 0, 1, 0
    while first < size and hops < MOST_HOPS:
        last, wanted = size, 0
        for node in sources[first:last]:
            wanted += links.offsets[node + 1] - links.offsets[node]
        if hops >= least_hops and size + wanted > room:
            break
        hops += 1
        for at in range(first, last):
            for link in range(links.offsets[sources[at]], links.offsets[sources[at] + 1]):
                sender = links.senders[link]
                if size < room and sender != end and sender != paths.branches[row, at]:
                    sources[size], paths.branches[row, size], paths.hops[row, size] = (
                        sender,
                        sources[at],
                        hops,
                    )
                    paths.delays[row, size] = paths.delays[row, at] + links.delays[link]
                    paths.weights[row, size] = paths.weights[row, at] * links.weights[link]
                    paths.inbound[row, size] = 2 * paths.inbound[row, at] + links.is_inbound[link]
                    size += 1
        first = last
    paths.sizes[row] = size


def phases(delays: Floats, tick: float) -> Floats:
    """What is left of delays after whole ticks. The shift keeps a rounding error from undoing a tick."""
    return np.asarray((delays + _BEFORE_THE_TICK) % tick if tick else delays)


@part
def phase(delay: float, tick: float) -> float:
    """As `phases`."""
    shifted = delay + _BEFORE_THE_TICK
    return float(shifted - tick * np.floor(shifted / tick)) if tick else delay
