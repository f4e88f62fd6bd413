"""The links and stems along which the adversary takes a rumor to travel.

Secret routes are read only through `known_routes` and `Settings.known_epoch`, which have none unless
the user has granted them.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adversary.attacks.bayes.kernels.paths import (
    MOST_HOPS,
    IncomingLinks,
    Paths,
    new_paths,
    phases,
    trace_all,
)
from adversary.attacks.clock import knows_start
from gossip_model.clues import Bools, Floats, Ints
from gossip_model.settings import Settings
from gossip_model.simulator.trials import known_routes
from gossip_model.topology.graph import peers_in, spans_in
from node.protocols.kit import Protocol
from node.protocols.kit.driver import Epoch, Links, stem_relays

MOST_PAIRS = 2**22
"""For a table over all pairs of nodes, and for that of all stems."""
_STEMS_EACH = 1024
_USUAL_STEM_END = 0.1
"""For a protocol that gives no hint. It only weighs long stems against short ones, as training does too."""

Arcs = tuple[Ints, Ints]
"""Senders and receivers."""


def has_stem(settings: Settings) -> bool:
    """One that can be followed back. That of `dandelion` waits at each hop until its holder wakes."""
    kind = settings.protocol.kind
    return kind.outline.stem_mark is not None and (kind.spreads_once or kind.wake is Protocol.wake)


def knows_stems(settings: Settings) -> bool:
    """Whether the granted routes tell the attack where stems go."""
    protocol = settings.protocol
    return settings.known_routes and bool(protocol.overlay() or protocol.hints().stem_relay)


def _goes_on(settings: Settings) -> float:
    """The chance that a receiver passes a stem on."""
    ends = settings.protocol.hints().stem_end
    return 1 - (_USUAL_STEM_END if ends is None else ends)


def are_curious(settings: Settings, nodes: Ints) -> Bools:
    return np.isin(nodes, settings.curious_nodes)


def are_inbound(settings: Settings, senders: Ints, receivers: Ints) -> Bools:
    if settings.graph is None:
        return np.zeros(len(senders), dtype=np.bool_)
    return settings.graph.are_inbound(senders, receivers)


def graph_arcs(settings: Settings) -> Arcs:
    """None on the complete graph, where every node is next to every sender."""
    if settings.graph is None:
        return np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
    senders, receivers = settings.graph.senders(), settings.graph.targets.astype(np.int64)
    return senders[senders != receivers], receivers[senders != receivers]


def route_arcs(settings: Settings) -> Arcs | None:
    routes = known_routes(settings)
    if routes is None:
        return None
    pairs = np.array([(node, peer) for node, route in routes.items() for peer in route], dtype=np.int64)
    return pairs.reshape(-1, 2)[:, 0], pairs.reshape(-1, 2)[:, 1]


def links_of(settings: Settings, arcs: Arcs, weights: Floats) -> IncomingLinks:
    """A path through a curious node has been seen already, so those send nothing here."""
    kept = np.flatnonzero(~are_curious(settings, arcs[0]))
    kept = kept[np.argsort(arcs[1][kept], kind="stable")]
    senders, receivers = arcs[0][kept], arcs[1][kept]
    return IncomingLinks(
        np.searchsorted(receivers, np.arange(settings.nodes + 1)).astype(np.int32),
        senders.astype(np.int32),
        settings.delays(senders, receivers),
        weights[kept].astype(np.float32),
        are_inbound(settings, senders, receivers).astype(np.uint8),
    )


def stems_of(settings: Settings, tick: float) -> Paths:
    """For each node, the stems that can reach it unheard, each with its chance."""
    if not has_stem(settings):
        return new_paths(0, 0)
    if settings.known_routes and settings.protocol.hints().stem_relay:
        stems = _pinned_stems(settings)
    else:
        arcs = _stem_arcs(settings)
        goes_on = max(1e-3, _goes_on(settings))
        links = links_of(settings, arcs, goes_on / np.bincount(arcs[0])[arcs[0]])
        room = max(min(_STEMS_EACH, MOST_PAIRS // settings.nodes), 1 + len(links.senders) // settings.nodes)
        stems = new_paths(settings.nodes, room + 1)
        trace_all(links, stems)
    room = int(stems.sizes.max())
    keys = np.where(np.arange(room) < stems.sizes[:, None], phases(stems.delays[:, :room], tick), np.inf)
    order = np.argsort(keys, axis=1, kind="stable")
    return Paths._make([stems.sizes, *(np.take_along_axis(field, order, axis=1) for field in stems[1:])])


def _stem_arcs(settings: Settings) -> Arcs:
    if arcs := route_arcs(settings):
        return arcs
    senders, receivers = graph_arcs(settings)
    if settings.graph is not None and not settings.has_cycle:
        # A mesh takes links of either direction.
        taken = ~are_inbound(settings, senders, receivers) | bool(settings.protocol.overlay())
        return senders[taken], receivers[taken]
    # Any node can follow any other, so only the latency between them can tell.
    tells = knows_start(settings) and settings.network.latency is not None
    if not tells or settings.nodes**2 > MOST_PAIRS:
        return senders[:0], receivers[:0]
    senders, receivers = np.nonzero(~np.eye(settings.nodes, dtype=np.bool_))
    return senders, receivers


def _pinned_stems(settings: Settings) -> Paths:
    """Each source's one stem, by the relays that the protocol names for the granted epoch."""
    curious, relays, goes_on = set(settings.curious_nodes), _relays_in_epoch(settings), _goes_on(settings)
    ending: defaultdict[int, list[tuple[int, int, float, float]]] = defaultdict(list)
    for source in sorted(set(range(settings.nodes)) - curious):
        path, weights = [source], [1.0]
        while len(path) <= MOST_HOPS and (len(path) == 1 or goes_on > 0):
            relay = relays[path[-1]](path[max(0, len(path) - 2)])
            if relay in curious or relay in path:
                break
            path.append(relay)
            weights.append(weights[-1] * max(0.5, goes_on))
        delays = np.cumsum([0.0, *settings.delays(path[:-1], path[1:])])
        for hops, end in enumerate(path):
            ending[end].append((source, hops, delays[hops], weights[hops]))
    stems = new_paths(settings.nodes, max(map(len, ending.values())))
    for end, found in ending.items():
        size = stems.sizes[end] = len(found)
        fields: tuple[NDArray[Any], ...] = (stems.sources, stems.hops, stems.delays, stems.weights)
        for field, values in zip(fields, zip(*found, strict=True), strict=True):
            field[end, :size] = values
    return stems


def _relays_in_epoch(settings: Settings) -> list[Callable[[int], int]]:
    peers, routes, relays = peers_in(settings.nodes, settings.graph), known_routes(settings) or {}, []
    for node, (first, count) in enumerate(spans_in(settings.nodes, settings.graph).tolist()):
        own = peers.ids[first : first + count].tolist()
        inbound = count - int(peers.outbound[node]) if len(peers.outbound) else 0
        epoch = Epoch(settings.known_epoch or 0, routes.get(node, ()))
        relays.append(stem_relays(settings.protocol, Links(node, own, own, inbound), epoch))
    return relays
