"""Runs one batch on the engine, and words what went wrong with a protocol."""

import threading
from functools import partial

from gossip_model.settings import Settings
from gossip_model.simulator.engine.compiled import Compiled
from gossip_model.simulator.engine.interpreted import Interpreted
from gossip_model.simulator.engine.loop import run_trials
from gossip_model.simulator.engine.world import HANDLER_FAILED, QUEUE_FULL, STALLED, World, rules_of
from gossip_model.simulator.kernels.network import Network
from gossip_model.simulator.kernels.observer import Notes
from gossip_model.simulator.kernels.records import Results
from node.protocols.kit import registry
from service_kit.errors import PluginError
from service_kit.watchdog import Stuck, run_watched

MAX_QUEUED = 2**24
STUCK_SECONDS = 10.0
# Threads that take turns in Python would only slow each other down.
_in_python = threading.Lock()


class QueueFull(Exception):
    """The batch needs a longer queue."""


class CompiledFailure(Exception):
    """A compiled handler has failed. In Python it will say why."""


def run_batch(
    settings: Settings, net: Network, world: World, notes: Notes, results: Results, compiled: bool
) -> None:
    protocol = settings.protocol
    world.call["stream"] = net.rng.integers(2**64, dtype="uint64")
    if compiled:
        _run(settings, net, world, notes, results, Compiled(protocol, world))
    else:
        python = Interpreted(protocol, world)
        with _in_python:
            _run(settings, net, world, notes, results, python)
        if python.error:
            raise python.error
    trouble = world.batch["trouble"][0]
    if trouble == HANDLER_FAILED:
        raise CompiledFailure
    if trouble == QUEUE_FULL:
        if len(world.due) < MAX_QUEUED:
            raise QueueFull
        problem = f"has over {MAX_QUEUED:,} messages and timers under way at once, which is the limit"
        raise PluginError("protocol", f"{protocol.name} {problem}")
    if trouble == STALLED:
        run = world.run[0]
        raise PluginError(
            "protocol",
            f"{protocol.name} never stops: with {run['informed']:,} of {settings.nodes:,} nodes informed, it "
            f"went on for {run['steps'] - run['progressed']:,} steps and informed no other",
        )


def _run(
    settings: Settings,
    net: Network,
    world: World,
    notes: Notes,
    results: Results,
    handlers: Compiled | Interpreted,
) -> None:
    def work(results: Results) -> None:
        """It keeps `handlers` alive, also in a thread that is stuck and has been left behind."""
        run_trials(rules_of(settings), net, world, notes, (handlers.address, world.call.ctypes.data), results)

    if registry.is_built_in(settings.protocol.kind):
        work(results)
        return
    work(results._replace(sources=results.sources[:0]))  # compiling the engine must not count as being stuck
    try:
        run_watched(partial(work, results), STUCK_SECONDS, lambda: int(world.batch["calls"][0]))
    except Stuck as stuck:
        raise settings.protocol.failure(stuck) from None
