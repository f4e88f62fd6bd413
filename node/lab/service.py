"""Runs one node of an experiment until it is cancelled."""

import os
import socket

from node.courier import Courier
from node.hosting.process import Tasks
from node.hosting.sockets import is_loopback
from node.lab.clock import Clock
from node.lab.link import Link
from node.lab.member import Member
from node.server import gossip_key, serving_gossip


async def serve_node(
    orchestrator: str,
    key: str,
    listener: socket.socket,
    advertise: str | None = None,
    clock: Clock | None = None,
) -> None:
    tasks, courier = Tasks(), Courier(gossip_key(key))
    member = Member(courier, clock or Clock(), tasks)
    # A process id means something to the operator only on the orchestrator's own machine.
    pid = os.getpid() if is_loopback(listener) else None
    link = Link(member, orchestrator, key, listener.getsockname()[1], advertise, pid)
    try:
        async with serving_gossip(gossip_key(key), member.accept, listener):
            tasks.start(member.reporter.run())
            await link.run()
    finally:
        member.close()
        await tasks.close()
        await courier.close()
