"""The public Python API: source-private broadcast here, and the simulator in `rumorlab.lab`.

The packages `node`, `model`, `adversary` and `orchestrator` are internal and may change in any release.
"""

from node.standalone.peer import Message, Peer
from service_kit.errors import StartError

__all__ = ["Message", "Peer", "StartError"]
