"""Runs one batch on the engine, and words what went wrong with a protocol."""

import threading
from collections.abc import Callable
from functools import partial

from gossip_model.settings import Settings
from gossip_model.simulator.engine.compiled import Compiled
from gossip_model.simulator.engine.interpreted import Interpreted
from gossip_model.simulator.engine.lean import run_lean_trials
from gossip_model.simulator.engine.loop import run_trials
from gossip_model.simulator.engine.mail import new_mail
from gossip_model.simulator.engine.world import HANDLER_FAILED, QUEUE_FULL, STALLED, World, rules_of
from gossip_model.simulator.kernels.network import Network
from gossip_model.simulator.kernels.observer import Notes
from gossip_model.simulator.kernels.records import Results
from node.protocols.kit import Protocol, registry
from service_kit.errors import PluginError
from service_kit.watchdog import Stuck, run_watched

MAX_QUEUED = 2**24
STUCK_SECONDS = 10.0
# Threads that take turns in Python would only slow each other down.
_in_python = threading.Lock()


_LEAN_LOOP_SUPPORTS = (
    *("graph", "latency", "sync", "self_sends", "rate", "hop_delay", "swallow", "epochs", "known_epoch"),
    *("has_clock", "knows_start", "knows_links", "knows_latencies", "knows_routes"),
)


class QueueFull(Exception):
    """The batch needs a longer queue."""


class CompiledFailure(Exception):
    """A compiled handler has failed. In Python it will say why."""


def fits_lean_loop(settings: Settings) -> bool:
    kind = settings.protocol.kind
    never_wakes = kind.wake is Protocol.wake and not kind.always_awake
    return bool(kind.spreads_once) and never_wakes and not settings.beyond(_LEAN_LOOP_SUPPORTS)


def run_batch(
    settings: Settings,
    net: Network,
    world: World,
    notes: Notes,
    results: Results,
    compiled: bool,
    is_census: bool,
) -> None:
    protocol, rules = settings.protocol, rules_of(settings, is_census)
    mail = new_mail(settings.nodes, len(world.due)) if fits_lean_loop(settings) else None

    def run(handlers: Compiled | Interpreted, results: Results) -> None:
        """It keeps `handlers` alive, also in a thread that is stuck and has been left behind."""
        handler = (handlers.address, world.call.ctypes.data)
        if mail is None:
            run_trials(rules, net, world, notes, handler, results)
        else:
            run_lean_trials(rules, net, world, notes, handler, results, mail)

    world.call["stream"] = net.rng.integers(2**64, dtype="uint64")
    if compiled:
        _watch(settings, world, partial(run, Compiled(protocol, world)), results)
    else:
        python = Interpreted(protocol, world)
        with _in_python:
            _watch(settings, world, partial(run, python), results)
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
        state = world.run[0]
        raise PluginError(
            "protocol",
            f"{protocol.name} never stops: with {state['informed']:,} of {settings.nodes:,} nodes informed, "
            f"it went on for {state['steps'] - state['progressed']:,} steps and informed no other",
        )


def _watch(settings: Settings, world: World, work: Callable[[Results], None], results: Results) -> None:
    """A plug-in's handler may never return."""
    if registry.is_built_in(settings.protocol.kind):
        work(results)
        return
    work(results._replace(sources=results.sources[:0]))  # compiling the engine must not count as being stuck
    try:
        run_watched(partial(work, results), STUCK_SECONDS, lambda: int(world.batch["calls"][0]))
    except Stuck as stuck:
        raise settings.protocol.failure(stuck) from None
