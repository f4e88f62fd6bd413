"""The public Python API: broadcast and plug-ins here, and the simulator in `rumorlab.lab`.

The other packages are internal and may change in any release. A node imports this one to load a plug-in, so
it stays light: what needs a library is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rumorlab._shadowing import check_unshadowed

check_unshadowed("node", "service_kit")

from node.protocols.kit import (
    ANY_NODE,
    ANY_PEER,
    CYCLE,
    KEY_LIMIT,
    MAX_MESH,
    PLAIN,
    Hints,
    Overlay,
    Protocol,
    draw_lot,
    mark,
    mesh,
    parameter,
    send_budget,
    state,
    timer,
)
from service_kit.errors import PluginError, StartError

if TYPE_CHECKING:
    from adversary.plugin import Attack
    from node.standalone.peer import Message, Peer

    __version__: str

__all__ = [
    "ANY_NODE",
    "ANY_PEER",
    "CYCLE",
    "KEY_LIMIT",
    "MAX_MESH",
    "PLAIN",
    "Attack",
    "Hints",
    "Message",
    "Overlay",
    "Peer",
    "PluginError",
    "Protocol",
    "StartError",
    "draw_lot",
    "mark",
    "mesh",
    "parameter",
    "send_budget",
    "state",
    "timer",
]

_ON_FIRST_USE = {
    "Attack": "adversary.plugin",
    "Message": "node.standalone.peer",
    "Peer": "node.standalone.peer",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    check_unshadowed(_ON_FIRST_USE[name].partition(".")[0])
    return getattr(import_module(_ON_FIRST_USE[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})
