"""How near the nodes around a sender are to it: in hops, and for a random walk that nobody has heard.

The work is local. It covers the `reach` nearest nodes, so its cost does not grow with the graph.
"""

import math
from typing import NamedTuple

import numpy as np

from adversary.attacks.bayes.kernels import Codes, Nodes, part
from gossip_model.clues import Bools, Floats, Ints
from gossip_model.simulator.kernels.compiler import kernel

STEPS_AN_OCTAVE = 8
"""The walk's chance is coded on a scale of logarithms, from 255 for certain down to 1."""
_SETTLED = 1e-4
_LEAST_SWEEPS = 2


class Walks(NamedTuple):
    """The graph as an unheard rumor crosses it."""

    offsets: Nodes
    targets: Nodes
    curious: Bools
    step: Floats
    """For each node: the chance that its message goes unheard to a given neighbour, once it leaves at all."""


class Balls(NamedTuple):
    """Row i has the nodes around one sender, nearest first."""

    sizes: Ints
    nodes: Nodes
    hops: Codes
    walk: Codes


def new_balls(count: int, reach: int) -> Balls:
    hops, walk = (np.empty((count, reach), dtype=np.uint8) for _ in range(2))
    return Balls(np.zeros(count, dtype=np.int64), np.empty((count, reach), dtype=np.int32), hops, walk)


@kernel
def survey(walks: Walks, senders: Ints, work: int, chances: Floats, balls: Balls) -> None:
    """Fills a ball for each sender, visiting about `work` links for it. `chances` is zero, and stays so."""
    for row in range(len(senders)):
        fill_ball(walks, senders[row], work, chances, balls, row)


@part
def fill_ball(walks: Walks, sender: int, work: int, chances: Floats, balls: Balls, row: int) -> None:
    nodes = balls.nodes[row]
    size = balls.sizes[row] = _search(walks, sender, chances, nodes, balls.hops[row])
    # A walk from u reaches the sender unheard with the mean chance of u's neighbours: Gauss-Seidel sweeps.
    chances[sender], sweeps, change = 1.0, 0, 1.0
    while change > _SETTLED and (work > 0 or sweeps < _LEAST_SWEEPS):
        change = 0.0
        for node in nodes[1:size]:
            old, total = chances[node], 0.0
            chances[node] = 0.0
            for link in range(walks.offsets[node], walks.offsets[node + 1]):
                total += chances[np.uint32(walks.targets[np.uint32(link)])]
            chances[node] = new = total * walks.step[node] + 1e-300
            change = max(change, 1 - old / new)
            work -= walks.offsets[node + 1] - walks.offsets[node]
        sweeps += 1
    for at in range(size):
        balls.walk[row, at] = max(1, int(255.5 + STEPS_AN_OCTAVE * math.log2(chances[nodes[at]])))
        chances[nodes[at]] = 0.0


@part
def _search(walks: Walks, sender: int, found: Floats, nodes: Nodes, hops: Codes) -> int:
    """Breadth first, and never through a curious node."""
    nodes[0], hops[0], found[sender] = sender, 0, 1e-300
    size, at = 1, 0
    while at < size < len(nodes):
        for other in walks.targets[walks.offsets[nodes[at]] : walks.offsets[nodes[at] + 1]]:
            if size < len(nodes) and found[other] == 0 and not walks.curious[other]:
                nodes[size], hops[size], found[other] = other, min(255, hops[at] + 1), 1e-300
                size += 1
        at += 1
    return size


@kernel
def count_hops(offsets: Nodes, targets: Nodes, starts: Ints, ends: Ints) -> Ints:
    """From each start to its end, breadth first, and only until that is found. The graph is connected."""
    hops, queue = np.zeros(len(offsets), dtype=np.int32), np.empty(len(offsets), dtype=np.int32)
    found = np.empty(len(starts), dtype=np.int64)
    for pair in range(len(starts)):
        queue[0], hops[starts[pair]], size, at = starts[pair], 1, 1, 0
        while hops[ends[pair]] == 0:
            for other in targets[offsets[queue[at]] : offsets[queue[at] + 1]]:
                if hops[other] == 0:
                    queue[size], hops[other] = other, hops[queue[at]] + 1
                    size += 1
            at += 1
        found[pair] = hops[ends[pair]] - 1
        for node in queue[:size]:
            hops[node] = 0
    return found
