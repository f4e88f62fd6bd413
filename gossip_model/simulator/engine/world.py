"""What the engine works on: the settings as plain numbers, and the arrays of one batch."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gossip_model.clues import Floats
from gossip_model.latency import Latency
from gossip_model.settings import Settings
from gossip_model.simulator.engine.call import ACTION, CALL
from gossip_model.simulator.kernels import network
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.network import TOUCHED, Network, Nodes
from node.protocols.kit import registry
from node.protocols.kit.base import most_actions

if TYPE_CHECKING:
    from gossip_model.topology import Graph

Records = NDArray[Any]

# Beside the driver's events and timers: a message is to leave, or to leave again for another target.
DEPART, REDIRECT, NOTHING = -4, -5, -6
# The bits of `World.marks`.
CARRIES, EMPTY, OBSERVED, REQUEST = 1, 2, 4, 8
# Why a batch was given up.
NO_TROUBLE, HANDLER_FAILED, QUEUE_FULL, STALLED = range(4)


class Event(NamedTuple):
    kind: int
    node: int
    """Where it happens: for a message, first its sender and then its receiver."""
    sender: int
    to: int
    """The target as the protocol gave it, which may be ANY_NODE or ANY_PEER."""
    mark: int
    sequence: int
    """How many messages with the rumor had left before this one."""


QUEUED = np.dtype(
    [
        ("time", np.float64),
        ("sequence", np.int64),
        *((name, np.int32) for name in ("node", "sender", "to")),
        *((name, np.int16) for name in ("kind", "mark")),
    ]
)
_COUNTS = (
    "informed",
    "active",
    "messages",
    "requests",
    "needed",  # messages, up to the last one that was the first to be addressed to some node
    "due",  # events in `World.due`
    "later",  # events in `World.later`
    "pending",  # those of both that can still move the rumor
    "waking",  # nodes that have yet to wake in this round
    "touched",
    "steps",
    "progressed",  # the last step that informed a node, or spent some budget
    "traced",  # points of the curve
)
RUN = np.dtype([("now", np.float64), *((name, np.int64) for name in _COUNTS)])
BATCH = np.dtype([("clock", np.float64), *((name, np.int64) for name in ("calls", "trouble"))])


class Rules(NamedTuple):
    nodes: int
    always_awake: bool
    sync: bool
    self_sends: bool
    until_quiet: bool
    budget: int
    """0 is none."""
    loss: float
    """0 with retries, which take no time."""
    retries: bool
    crash: int
    crash_due: int
    overheard: float
    sees_outgoing: bool
    sees_index: bool
    latency_mean: float
    latency_sd: float
    latency_seed: np.uint64
    max_steps: int
    max_idle_steps: int
    """Steps with no progress."""


class World(NamedTuple):
    run: Records
    """Two RUNs: where the present rumor stands, and zeros to begin the next with."""
    batch: Records
    """One BATCH. Its clock runs on from one rumor to the next."""
    call: Records
    actions: Records
    due: Records
    """The events of the present instant, in no order."""
    later: Records
    """A heap of the others."""
    peers: Nodes
    marks: NDArray[np.uint8]
    timers: Floats
    """[node, timer]: when it is due."""
    sent: Nodes
    place: Nodes
    """Where each active node is in `Network.active`."""
    spare: Nodes
    """The nodes that wake in this round, or the frontier of a search."""


def rules_of(settings: Settings) -> Rules:
    nodes, faults, latency = (
        int(settings.nodes),
        settings.faults,
        settings.network.latency or Latency(0, 0, 0),
    )
    return Rules(
        nodes=nodes,
        always_awake=bool(settings.protocol.kind.always_awake),
        sync=bool(settings.network.sync),
        self_sends=bool(settings.network.self_sends),
        until_quiet=settings.stop.rule == "budget",
        budget=int(settings.stop.budget or 0),
        loss=0.0 if faults.retries else float(faults.loss),
        retries=bool(faults.retries),
        crash=int(faults.crash),
        crash_due=math.ceil(faults.crash_at * nodes) if faults.crash else nodes + 1,
        overheard=float(settings.curious / nodes) if settings.observer == "eavesdropper" else 0.0,
        sees_outgoing=settings.observer == "outgoing",
        sees_index=settings.observer == "timing",
        latency_mean=float(latency.mean),
        latency_sd=float(latency.sd),
        latency_seed=np.uint64(latency.seed),
        max_steps=network.MAX_STEPS,
        max_idle_steps=_max_idle_steps(settings),
    )


def _max_idle_steps(settings: Settings) -> int:
    """Pull at s=0 takes about 3n² steps for its last node, and a walk on a ring up to 6n²."""
    kind, nodes = settings.protocol.kind, int(settings.nodes)
    if registry.is_built_in(kind):
        return network.MAX_STEPS
    about_a_minute = 10**9 if kind.compiled else 10**7
    return min(200_000 + 150 * nodes**2, about_a_minute + 100 * nodes)


def new_world(settings: Settings, queue_size: int) -> World:
    nodes, graph, outline = int(settings.nodes), settings.graph, settings.protocol.kind.outline
    kinds = [
        CARRIES * mark.carries_rumor
        + EMPTY * mark.is_empty
        + OBSERVED * mark.is_observed
        + REQUEST * mark.counts_as_request
        for mark in outline.marks
    ]
    world = World(
        run=np.zeros(2, RUN),
        batch=np.zeros(1, BATCH),
        call=np.zeros(1, CALL),
        actions=np.empty(most_actions(int(graph.degrees.max()) if graph else nodes - 1), ACTION),
        due=np.empty(queue_size, QUEUED),
        later=np.empty(queue_size, QUEUED),
        peers=_peers(nodes, graph),
        marks=np.array(kinds, dtype=np.uint8),
        timers=np.full((nodes, len(outline.timers)), np.inf),
        sent=np.zeros(nodes, dtype=np.int32),
        place=np.empty(nodes, dtype=np.int32),
        spare=np.empty(nodes, dtype=np.int32),
    )
    world.call["nodes"], world.call["is_complete"] = nodes, graph is None
    world.call["actions_at"], world.call["peers_at"] = world.actions.ctypes.data, world.peers.ctypes.data
    return world


@lru_cache(maxsize=1)
def _peers(nodes: int, graph: "Graph | None") -> Nodes:
    """All nodes' peers, for `peers_of`. On the complete graph a node's are the n-1 ids after its own."""
    if graph is None:
        return np.tile(np.arange(nodes, dtype=np.int32), 2)
    return np.asarray(graph.targets[graph.targets != np.repeat(np.arange(nodes), graph.degrees + 1)])


@inlined
def peers_of(net: Network, node: int) -> tuple[int, int]:
    """Where they begin in `World.peers`, and how many there are."""
    if len(net.offsets) == 0:
        return node + 1, len(net.flags) - 1
    first = np.int64(net.offsets[node])
    return int(first - node), int(np.int64(net.offsets[node + 1]) - first - 1)


@inlined
def touch(net: Network, world: World, node: int) -> None:
    """Call it before anything about a node changes."""
    if not net.flags[node] & TOUCHED:
        run = world.run[0]
        net.flags[node] |= TOUCHED
        net.touched[run["touched"]] = node
        run["touched"] += 1
