"""The distance from a guess to its source."""

import numpy as np

from adversary.attacks.bayes.kernels.nearness import Nodes
from gossip_model.clues import Ints
from gossip_model.simulator.kernels.compiler import kernel


@kernel
def count_hops(offsets: Nodes, targets: Nodes, starts: Ints, ends: Ints) -> Ints:
    """Breadth first, and only until the end is found. The graph is connected."""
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
