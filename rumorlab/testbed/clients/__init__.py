"""The clients that a testbed can run. A new one is a subclass of `Client` in a file here, and a name."""

from gossip_model.checks import check_choice
from rumorlab.testbed.clients.core import Core
from rumorlab.testbed.clients.interface import Client
from rumorlab.testbed.clients.monerod import Monerod

CLIENTS: dict[str, type[Client]] = {"core": Core, "monerod": Monerod}


def client_named(name: str) -> type[Client]:
    check_choice("client", name, CLIENTS)
    return CLIENTS[name]
