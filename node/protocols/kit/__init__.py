"""What a protocol is written with. `rumorlab` exports the same names for plug-ins."""

from node.protocols.kit.base import ANY_NODE, ANY_PEER, PLAIN, Protocol
from node.protocols.kit.declarations import mark, parameter, state, timer
from node.protocols.kit.overlay import CYCLE, Overlay, mesh

__all__ = [
    "ANY_NODE",
    "ANY_PEER",
    "CYCLE",
    "PLAIN",
    "Overlay",
    "Protocol",
    "mark",
    "mesh",
    "parameter",
    "state",
    "timer",
]
