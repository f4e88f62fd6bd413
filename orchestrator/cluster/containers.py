"""The name of a node's container, and the replica number in it."""

import asyncio
import re
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from node.experiment.control import Hello

_LOOKUP_SECONDS = 5.0
_SHORT_ID = re.compile(r"[0-9a-f]{12}")
# Compose's `project-node-7` or `project_node_7`, and Swarm's `stack_node.7.TASK`.
_REPLICA = re.compile(r".+[-_.]([1-9][0-9]{0,5})(\.[a-z0-9]{25})?")


def replica_number(container: str | None) -> int | None:
    match = _REPLICA.fullmatch(container or "")
    return int(match[1]) if match else None


async def with_container_name(hello: Hello) -> Hello:
    """Compose tells a container only its id. The engine's DNS has the name, as `NAME.NETWORK`."""
    if _SHORT_ID.fullmatch(hello.container or ""):
        with suppress(OSError, ValueError):
            address = (urlsplit(hello.url).hostname or "", 0)
            async with asyncio.timeout(_LOOKUP_SECONDS):
                host, _ = await asyncio.to_thread(socket.getnameinfo, address, socket.NI_NAMEREQD)
            if replica_number(name := host.partition(".")[0]):
                return hello.model_copy(update={"container": name})
    return hello
