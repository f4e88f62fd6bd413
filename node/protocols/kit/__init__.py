"""What a protocol is written with. `rumorlab` exports the same names for plug-ins."""

from node.protocols.kit.base import ANY_NODE, ANY_PEER, PLAIN, Protocol
from node.protocols.kit.declarations import mark, parameter, state, timer

__all__ = ["ANY_NODE", "ANY_PEER", "PLAIN", "Protocol", "mark", "parameter", "state", "timer"]
