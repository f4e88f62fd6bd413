"""A scenario as the node-by-node kernel reads it: plain numbers, and arrays to work in."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gossip_model.scenario import Scenario
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.draws import Stream, below, new_stream, odds

Nodes = NDArray[np.int32]
# Unsigned, because Numba checks each signed index for counting from the end: a fifth of a step's work.
Indices = NDArray[np.uint32]

# A node's flags. FLUFF: its s has become 1. The first two last from one rumor to the next.
CURIOUS, LISTED, INFORMED, ACTIVE, FLUFF, DEAD, REACHABLE, HEARD, SEEN_TOLD, SEEN_EMPTY = (
    1 << bit for bit in range(10)
)
LASTING = CURIOUS | LISTED

MAX_STEPS = 10**10
"""For one rumor: a few minutes. It ends runs that would take days, such as s=0 on a long ring."""
ACTIVE_FOR_A_SPARE = 128
"""See `lookahead.spare_clocks`. Any number from 2 up gives the same process."""


class Rules(NamedTuple):
    """The defaults are Algorithm 1, with no faults, before curious nodes."""

    nodes: int
    stay: int
    """s, as `odds`."""
    sees_index: bool
    timed: bool
    max_steps: int
    active_for_a_spare: int
    plain: bool
    """All that follows is at its default."""
    stem_end: float = -1.0
    """Negative without a stem. Delayed start is a stem that always ends, and is not marked."""
    marks_stem: bool = False
    pushes: bool = True
    pulls: bool = False
    sync: bool = False
    until_quiet: bool = False
    budget: int = 0
    """0 is none."""
    loss: float = 0.0
    """0 with retries, which take no time."""
    retries: bool = True
    crash: int = 0
    crash_due: int = 0
    overheard: float = 0.0
    sees_outgoing: bool = False


_DEFAULTS = tuple(Rules._field_defaults.values())


class Network(NamedTuple):
    offsets: Indices
    """Empty on the complete graph."""
    targets: Indices
    flags: NDArray[np.uint16]
    sent: Nodes
    active: Indices
    informed: Indices
    """In the order informed, so that a short rumor is cleared away in a short time."""
    senders: Indices
    frontier: Indices
    honest: Nodes
    """In any order: draws shuffle it."""
    stream: Stream
    rng: np.random.Generator
    """For times."""
    halt: NDArray[np.bool_]


def rules_of(scenario: Scenario, timed: bool) -> Rules:
    eavesdrops = scenario.observer == "eavesdropper"
    rules = Rules(
        nodes=int(scenario.nodes),
        stay=odds(scenario.s) if scenario.uses_s else 0,
        stem_end={"dandelion": float(scenario.stem_end), "delayed-start": 1.0}.get(scenario.protocol, -1.0),
        marks_stem=scenario.protocol == "dandelion",
        pushes=scenario.protocol != "pull",
        pulls=scenario.pulls,
        sync=bool(scenario.sync),
        until_quiet=scenario.stop == "budget",
        budget=int(scenario.budget or 0),
        loss=0.0 if scenario.retries else float(scenario.loss),
        retries=bool(scenario.retries),
        crash=int(scenario.crash),
        crash_due=math.ceil(scenario.crash_at * scenario.nodes),
        overheard=float(scenario.curious / scenario.nodes) if eavesdrops else 0.0,
        sees_outgoing=scenario.observer == "outgoing",
        sees_index=scenario.observer == "timing",
        timed=timed,
        max_steps=MAX_STEPS,
        active_for_a_spare=ACTIVE_FOR_A_SPARE,
        plain=False,
    )
    return rules._replace(plain=rules == rules._replace(**Rules._field_defaults))


@inlined
def without_variants(rules: Rules) -> Rules:
    """The same plain rules as constants, so the compiler drops the variants' code and they cost nothing."""
    # Numba cannot fill in a named tuple's defaults.
    given = (
        rules.nodes,
        rules.stay,
        rules.sees_index,
        rules.timed,
        rules.max_steps,
        rules.active_for_a_spare,
    )
    return Rules(*given, True, *_DEFAULTS)


def new_network(
    scenario: Scenario, honest: Nodes, listed: bool, rng: np.random.Generator, halt: NDArray[np.bool_]
) -> Network:
    """`listed`: whether clues are kept about all honest nodes."""
    graph, nodes = scenario.graph, scenario.nodes
    flags = np.full(nodes, CURIOUS, dtype=np.uint16)
    flags[honest] = LISTED if listed else 0
    nothing = np.empty(0, dtype=np.uint32)
    # One spare place, since a node is written past the end of a list before it is known to belong there.
    active, informed, senders, frontier = (np.empty(nodes + 1, dtype=np.uint32) for _ in range(4))
    return Network(
        offsets=graph.offsets.view(np.uint32) if graph else nothing,
        targets=graph.targets.view(np.uint32) if graph else nothing,
        flags=flags,
        sent=np.zeros(nodes if scenario.budget else 0, dtype=np.int32),
        active=active,
        informed=informed,
        senders=senders,
        frontier=frontier,
        honest=honest.copy(),
        stream=new_stream(rng),
        rng=rng,
        halt=halt,
    )


@inlined
def draw_target(rules: Rules, net: Network, sender: int) -> int:
    """Uniform among the sender's neighbours and itself."""
    if len(net.offsets) == 0:
        return int(below(net.stream, rules.nodes))
    first = np.int64(net.offsets[sender])
    return int(np.int64(net.targets[first + below(net.stream, net.offsets[sender + 1] - first)]))


@inlined
def draw_others(net: Network, source: int, count: int) -> None:
    """Move `count` uniform honest nodes other than the source to the front of `net.honest`."""
    pool, drawn = net.honest, 0
    while drawn < count:
        pick = drawn + below(net.stream, len(pool) - drawn)
        if pool[pick] != source:
            pool[drawn], pool[pick] = pool[pick], pool[drawn]
            drawn += 1
