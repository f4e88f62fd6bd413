"""What the engine works on: the settings as plain numbers, and the arrays of one batch."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gossip_model.clues import NONE, Floats, Ints, is_marked
from gossip_model.delays import REGION_DELAYS, regions_of, usual_delay
from gossip_model.latency import REGIONS, Latency
from gossip_model.settings import Network as Shape
from gossip_model.settings import Settings
from gossip_model.simulator.engine.call import ACTION, CALL
from gossip_model.simulator.kernels import network
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.network import TOUCHED, Network, Nodes
from gossip_model.topology.peers import peers_in, spans_in
from node.protocols.kit import CYCLE, Overlay, registry
from node.protocols.kit.base import most_actions
from service_kit.errors import SettingError

Records = NDArray[Any]

MAX_LINKS = 2**24
"""In both directions. Only the complete graph can have more."""
# Beside the driver's events and timers: a message is to leave, or to leave again for another target.
DEPART, REDIRECT, NOTHING = -4, -5, -6
# The bits of `World.marks`.
CARRIES, EMPTY, OBSERVED, REQUEST, NEEDS_RUMOR, REPEAT, SKIPPABLE, TELLING = 1, 2, 4, 8, 16, 32, 64, 128
SECRET = -1
"""Each epoch has a key of its own."""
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
    "listed",  # sends in the lean loop's list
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
    swallow: bool
    latency_mean: float
    latency_sd: float
    latency_seed: np.uint64
    hop_delay: float
    epochs: int
    is_census: bool
    """All trials of the batch fall into one epoch."""
    has_epochs: bool
    known_epoch: int
    overlay: Overlay
    """It applies where the world has routes."""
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
    outbound: Nodes
    """These two are `topology.peers.Peers`."""
    spans: Ints
    routes: Nodes
    """These two are as `kit.overlay` has them, or empty."""
    delays: Floats
    """For each of `peers`. Empty with no latency, and on the complete graph."""
    regions: Ints
    region_delays: Floats
    marks: NDArray[np.uint8]
    timers: Floats
    """[node, timer]: when it is due."""
    announced: Floats
    """At each `link_of`: when that peer's announcement reaches the node. Empty unless it skips announcers."""
    sent: Nodes
    place: Nodes
    """Where each active node is in `Network.active`."""
    spare: Nodes
    """The nodes that wake in this round, the frontier of a search, or the order in which routes are drawn."""


def rules_of(settings: Settings, is_census: bool) -> Rules:
    nodes, faults, kind = int(settings.nodes), settings.faults, settings.protocol.kind
    latency, rate = settings.network.latency or Latency(0, 0, 0), settings.network.rate or 1
    overlay = settings.protocol.overlay() or CYCLE
    return Rules(
        nodes=nodes,
        always_awake=bool(kind.always_awake),
        sync=bool(settings.network.sync),
        self_sends=bool(settings.network.self_sends),
        until_quiet=settings.stop.rule == "budget" or bool(kind.spreads_once),
        budget=int(settings.stop.budget or 0),
        loss=0.0 if faults.retries else float(faults.loss),
        retries=bool(faults.retries),
        crash=int(faults.crash),
        crash_due=math.ceil(faults.crash_at * nodes) if faults.crash else nodes + 1,
        overheard=0.0 if settings.observer.holds_nodes else float(settings.curious / nodes),
        sees_outgoing=settings.observer.sees_outgoing,
        sees_index=settings.observer.sees_index,
        swallow=bool(faults.swallow),
        latency_mean=float(usual_delay(latency, settings.graph) * rate),
        latency_sd=float(latency.sd * rate),
        latency_seed=np.uint64(latency.seed),
        hop_delay=float(settings.network.hop_delay),
        epochs=int(settings.epochs),
        is_census=is_census,
        has_epochs=bool(kind.has_epochs),
        known_epoch=SECRET if settings.known_epoch is None else settings.known_epoch,
        overlay=Overlay(bool(overlay.is_cycle), *map(int, overlay[1:])),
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
    nodes, graph, kind = int(settings.nodes), settings.graph, settings.protocol.kind
    outline, overlay, latency = kind.outline, settings.protocol.overlay(), settings.network.latency
    by_region = latency is not None and latency.kind == REGIONS
    skips = bool(settings.protocol.blank().skips_announcers)
    links = len(peers_in(nodes, graph).ids) if graph else nodes**2
    if skips and links > MAX_LINKS:
        problem = f"{kind.name} keeps track of each link, and the complete graph has too many"
        raise SettingError(
            "nodes", f"{problem}; use up to {math.isqrt(MAX_LINKS):,}, or a graph such as outbound:8"
        )
    kinds = [
        CARRIES * mark.carries_rumor
        + EMPTY * mark.is_empty
        + OBSERVED * mark.is_observed
        + REQUEST * mark.counts_as_request
        + NEEDS_RUMOR * mark.needs_rumor
        + REPEAT * (bool(kind.spreads_once) and outline.is_repeat(number))
        + SKIPPABLE * (skips and mark.kind == "announcement")
        + TELLING * is_marked(outline.mark_names[number], outline.mark_names)
        for number, mark in enumerate(outline.marks)
    ]
    world = World(
        run=np.zeros(2, RUN),
        batch=np.zeros(1, BATCH),
        call=np.zeros(1, CALL),
        actions=np.empty(most_actions(int(graph.degrees.max()) if graph else nodes - 1), ACTION),
        due=np.empty(queue_size, QUEUED),
        later=np.empty(queue_size, QUEUED),
        peers=peers_in(nodes, graph).ids,
        outbound=peers_in(nodes, graph).outbound,
        spans=spans_in(nodes, graph).ravel() if overlay else np.empty(0, dtype=np.int64),
        routes=np.zeros(nodes * overlay.stride if overlay else 0, dtype=np.int32),
        delays=_link_delays(settings.network),
        regions=regions_of(np.arange(nodes * by_region), latency.seed if latency else 0),
        region_delays=REGION_DELAYS * (settings.network.rate or 1),
        marks=np.array(kinds, dtype=np.uint8),
        timers=np.full((nodes, len(outline.timers)), np.inf),
        announced=np.full(links * skips, np.inf),
        sent=np.zeros(nodes, dtype=np.int32),
        place=np.empty(nodes, dtype=np.int32),
        spare=np.zeros(nodes, dtype=np.int32),
    )
    world.call["nodes"], world.call["is_complete"] = nodes, graph is None
    world.call["actions_at"], world.call["peers_at"] = world.actions.ctypes.data, world.peers.ctypes.data
    world.call["routes_at"], world.call["route_stride"] = world.routes.ctypes.data, len(world.routes) // nodes
    world.actions["link"] = NONE
    return world


@lru_cache(maxsize=1)
def _link_delays(network: Shape) -> Floats:
    graph, latency = network.graph, network.latency
    if graph is None or latency is None:
        return np.empty(0)
    senders = np.repeat(np.arange(graph.nodes), graph.degrees)
    seconds = latency.between(senders, peers_in(graph.nodes, graph).ids, graph)
    return seconds * (network.rate or 1) + network.hop_delay


@inlined
def peers_of(net: Network, node: int) -> tuple[int, int]:
    """Where they begin in `World.peers`, and how many there are."""
    if len(net.offsets) == 0:
        return node + 1, len(net.flags) - 1
    first = np.int64(net.offsets[node])
    return int(first - node), int(np.int64(net.offsets[node + 1]) - first - 1)


@inlined
def find_peer(peers: Nodes, outbound: int, wanted: int) -> int:
    """Its place among one node's peers, or NONE. Those before `outbound` are in order, as are the others."""
    low, end = 0, outbound
    for _ in range(2):
        high = end
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if peers[middle] < wanted else (low, middle)
        if low < end and peers[low] == wanted:
            return low
        low, end = outbound, len(peers)
    return NONE


@inlined
def links_of(net: Network, node: int) -> tuple[int, int]:
    """As `peers_of`, but no two nodes share a place, even on the complete graph."""
    if len(net.offsets) == 0:
        return node * len(net.flags), len(net.flags)
    return peers_of(net, node)


@inlined
def link_of(net: Network, world: World, node: int, peer: int) -> int:
    """Its place among the node's `links_of`, or NONE."""
    first, count = links_of(net, node)
    if len(net.offsets) == 0:
        return first + peer
    outbound = world.outbound[node] if len(world.outbound) else count
    at = find_peer(world.peers[first : first + count], outbound, peer)
    return NONE if at == NONE else first + at


@inlined
def note_announcement(net: Network, world: World, sender: int, receiver: int, arrival: float) -> None:
    link = link_of(net, world, receiver, sender)
    if link != NONE:
        touch(net, world, receiver)
        world.announced[link] = min(world.announced[link], arrival)


@inlined
def has_announced(net: Network, world: World, peer: int, node: int, time: float) -> bool:
    link = link_of(net, world, node, peer)
    return bool(link != NONE and world.announced[link] <= time)


@inlined
def touch(net: Network, world: World, node: int) -> None:
    """Call it before anything about a node changes."""
    if not net.flags[node] & TOUCHED:
        run = world.run[0]
        net.flags[node] |= TOUCHED
        net.touched[run["touched"]] = node
        run["touched"] += 1
