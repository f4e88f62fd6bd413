"""Runs one node of an experiment until it is cancelled."""

import os
import socket

from node.courier import Courier
from node.experiment.clock import Clock
from node.experiment.link import Link
from node.experiment.participant import Participant
from node.server import gossip_key, serving_gossip
from service_kit.process import Tasks
from service_kit.sockets import is_loopback


async def serve_node(
    orchestrator: str,
    key: str,
    listener: socket.socket,
    advertise: str | None = None,
    clock: Clock | None = None,
) -> None:
    tasks, courier = Tasks(), Courier(gossip_key(key))
    participant = Participant(courier, clock or Clock(), tasks)
    # A process id means something to the operator only on the orchestrator's own machine.
    pid = os.getpid() if is_loopback(listener) else None
    link = Link(participant, orchestrator, key, listener.getsockname()[1], advertise, pid)
    try:
        async with serving_gossip(gossip_key(key), participant.accept, listener):
            tasks.start(participant.reporter.run())
            await link.run()
    finally:
        participant.close()
        await tasks.close()
        await courier.close()
