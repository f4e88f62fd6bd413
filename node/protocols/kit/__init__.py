"""What a protocol is written with. `rumorlab` exports the same names for plug-ins.

A built-in protocol imports only these and other protocols, so that a user can copy it.
"""

from node.protocols.kit.base import ANY_NODE, ANY_PEER, PLAIN, Protocol
from node.protocols.kit.budget import send_budget
from node.protocols.kit.declarations import Hints, mark, parameter, state, timer
from node.protocols.kit.epochs import CYCLE, KEY_LIMIT, MAX_MESH, Overlay, draw_lot, mesh

__all__ = [
    "ANY_NODE",
    "ANY_PEER",
    "CYCLE",
    "KEY_LIMIT",
    "MAX_MESH",
    "PLAIN",
    "Hints",
    "Overlay",
    "Protocol",
    "draw_lot",
    "mark",
    "mesh",
    "parameter",
    "send_budget",
    "state",
    "timer",
]
