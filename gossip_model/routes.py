"""The secret routes of a setting, for an adversary that the user has granted them."""

from gossip_model.settings import Settings
from gossip_model.topology.peers import peers_in, spans_in
from node.protocols.kit.overlay import draw_routes


def known_routes(settings: Settings) -> dict[int, list[int]] | None:
    """Each node's part of the overlay that all trials use. None unless there is one, and it is granted."""
    overlay = settings.protocol.overlay()
    if overlay is None or settings.known_epoch is None:
        return None
    ids, spans = peers_in(settings.nodes, settings.graph).ids, spans_in(settings.nodes, settings.graph)
    peers = {
        node: () if overlay.is_cycle else ids[first : first + count].tolist()
        for node, (first, count) in enumerate(spans.tolist())
    }
    return draw_routes(overlay, peers, settings.known_epoch)
