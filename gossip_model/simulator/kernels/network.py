"""A network as compiled code reads it: plain numbers, and arrays to work in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gossip_model.bounds import IMMATERIAL
from gossip_model.settings import Settings
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.random_numbers import Stream, below, new_stream, odds

Nodes = NDArray[np.int32]
# Unsigned, because Numba checks each signed index for counting from the end: a fifth of a step's work.
Indices = NDArray[np.uint32]

# A node's flags. The first two last from one rumor to the next, and the second line has the engine's.
CURIOUS, LISTED, INFORMED, ACTIVE, HEARD, SEEN_TOLD, SEEN_EMPTY = (1 << bit for bit in range(7))
DEAD, REACHABLE, ADDRESSED, TOUCHED, SATED = (1 << bit for bit in range(7, 12))
LASTING = CURIOUS | LISTED

MAX_STEPS = 10**10
"""For one rumor: a few minutes. It ends runs that would take days, such as s=0 on a long ring."""
ACTIVE_FOR_A_SPARE = 128
"""See `_spare_clocks` in `node_by_node`. Any number from 2 up gives the same process."""


class Algorithm1(NamedTuple):
    """What the fast paths are told."""

    nodes: int
    stay: int
    """s, as `odds`."""
    self_sends: bool
    sees_index: bool
    timed: bool
    max_steps: int
    active_for_a_spare: int


class NetworkArrays(NamedTuple):
    offsets: Indices
    """Empty on the complete graph."""
    targets: Indices
    flags: NDArray[np.uint16]
    active: Indices
    touched: Indices
    """The nodes whose flags a rumor has changed, so that a short one is cleared away in a short time."""
    honest: Nodes
    """In any order: draws shuffle it."""
    stream: Stream
    rng: np.random.Generator
    """For times."""
    halt: NDArray[np.bool_]


def algorithm_1(settings: Settings, timed: bool) -> Algorithm1 | None:
    """None where no fast path follows the nodes or their clues."""
    s = settings.algorithm_1_s
    if s is None or settings.beyond((*IMMATERIAL, "graph", "self_sends", "sees_index")):
        return None
    self_sends, sees_index = bool(settings.network.self_sends), settings.observer.sees_index
    return Algorithm1(
        int(settings.nodes), odds(s), self_sends, sees_index, timed, MAX_STEPS, ACTIVE_FOR_A_SPARE
    )


def new_network(
    settings: Settings, honest: Nodes, listed: bool, rng: np.random.Generator, halt: NDArray[np.bool_]
) -> NetworkArrays:
    """`listed`: whether clues are kept about all honest nodes."""
    graph, nodes = settings.graph, settings.nodes
    flags = np.full(nodes, CURIOUS, dtype=np.uint16)
    flags[honest] = LISTED if listed else 0
    nothing = np.empty(0, dtype=np.uint32)
    # One spare place, since a node is written past the end of a list before it is known to belong there.
    active, touched = (np.empty(nodes + 1, dtype=np.uint32) for _ in range(2))
    return NetworkArrays(
        offsets=graph.offsets.view(np.uint32) if graph else nothing,
        targets=graph.targets.view(np.uint32) if graph else nothing,
        flags=flags,
        active=active,
        touched=touched,
        honest=honest.copy(),
        stream=new_stream(rng),
        rng=rng,
        halt=halt,
    )


@inlined
def draw_others(net: NetworkArrays, source: int, count: int) -> None:
    """Move `count` uniform honest nodes other than the source to the front of `net.honest`."""
    pool, drawn = net.honest, 0
    while drawn < count:
        pick = drawn + below(net.stream, len(pool) - drawn)
        if pool[pick] != source:
            pool[drawn], pool[pick] = pool[pick], pool[drawn]
            drawn += 1
