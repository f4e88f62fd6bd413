"""Runs one batch of trials, on the fastest path that supports its settings.

Those are the kernels for Algorithm 1, the engine's loop for protocols that spread once, and its general loop.
A batch whose log or queue needs more room, or whose compiled handler has failed, is run again with the same
draws.
"""

import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from gossip_model.bounds import IMMATERIAL
from gossip_model.clues import NONE, Bools, Clues, Excerpts
from gossip_model.settings import Settings
from gossip_model.simulator.batches import Batch, Result, Task, step_cost
from gossip_model.simulator.engine.state import (
    HANDLER_FAILED,
    OBSERVED,
    QUEUE_FULL,
    STALLED,
    TELLING,
    EngineState,
    new_state,
    rules_of,
)
from gossip_model.simulator.kernels import network
from gossip_model.simulator.kernels.counted_clues import hear_suspects
from gossip_model.simulator.kernels.network import LISTED, Algorithm1, NetworkArrays, algorithm_1, new_network
from gossip_model.simulator.kernels.node_by_node import follow_nodes
from gossip_model.simulator.kernels.records import FIELDS, STEPS, Notes, Recording, new_notes
from node.protocols.kit import Protocol, registry
from service_kit.errors import PluginError, SettingError
from service_kit.watchdog import Stuck, run_watched

MAX_LOGGED = 2 * 10**7
MAX_QUEUED = 2**24
STUCK_SECONDS = 10.0
_FIRST_QUEUE_SIZE = 2**14
_COUNTED_CLUES_SUPPORT = (*IMMATERIAL, "sees_index")
_SPREAD_ONCE_SUPPORTS = (
    *("graph", "latency", "sync", "self_sends", "rate", "hop_delay", "swallow", "epochs", "known_epoch"),
    *("jitter", "spies_graft"),
    *("has_clock", "knows_start", "knows_links", "knows_routes", "marks"),
)
# Threads that take turns in Python would only slow each other down.
_in_python = threading.Lock()


def fits_spread_once_loop(settings: Settings) -> bool:
    kind = settings.protocol.kind
    never_wakes = kind.wake is Protocol.wake and not kind.always_awake
    return bool(kind.spreads_once) and never_wakes and not settings.beyond(_SPREAD_ONCE_SUPPORTS)


class Runner:
    def __init__(self, task: Task) -> None:
        settings = task.settings
        self._task, self._settings = task, settings
        self._drawn = 0 if task.suspects == settings.honest else task.suspects
        self._all_listed = not task.only and (task.all_honest or not self._drawn)
        # Only the engine has the times of observations, which a whole log holds, and the milestones.
        needs_engine = task.whole or task.milestones or task.limit.linger
        self._fast = None if needs_engine else algorithm_1(settings, timed=not task.limit.depth)
        self._counted = self._fast is not None and self._counts_are_enough()
        self._pool = np.array(task.only, dtype=np.int32) if self._counted and task.only else task.honest
        self._candidates = task.honest if task.sources is None else np.array(task.sources)
        self._everyone = task.honest.astype(np.int64)[None]
        self._queue_size, self._log_size = _FIRST_QUEUE_SIZE, task.log_size
        if settings.graph and settings.protocol.kind.spreads_once:
            self._queue_size = max(_FIRST_QUEUE_SIZE, len(settings.graph.targets))

    def _counts_are_enough(self) -> bool:
        """They are where the clues are about the suspects, or about a few nodes that include the source."""
        task = self._task
        if self._settings.beyond(_COUNTED_CLUES_SUPPORT):
            return False
        if task.log_size or task.limit.window or not task.limit.depth:
            return False
        if not task.only:
            return not (task.all_honest and self._drawn)
        return bool(task.sources) and set(task.sources or ()) <= set(task.only) and not self._drawn

    def run(
        self, work: Callable[[Batch], Result], count: int, rng: np.random.Generator, halt: Bools
    ) -> Result:
        """What `work` makes of a batch of `count` trials, or of one census."""
        results, notes = self._simulate(len(self._task.honest) if self._task.census else count, rng, halt)
        steps = results.rows[..., STEPS]
        if (steps >= network.MAX_STEPS).any():
            name = self._settings.protocol.name
            problem = f"a rumor of {name} was still spreading after {network.MAX_STEPS:,} steps"
            raise SettingError("nodes", f"{problem}: use fewer nodes, a larger s or a denser graph")
        clues, log = Clues(results.table, results.silent), notes.log[: results.log_ends.max()]
        if shown := self._settings.observer.marks:
            log["mark"] = np.array([mark or 0 for mark in shown])[log["mark"]]
        ended = ~clues.heard[..., -1] if notes.depth else np.ones_like(results.silent)
        batch = Batch(
            sources=results.sources,
            suspects=np.sort(results.suspects) if self._drawn else self._everyone,
            clues=clues,
            rows=results.rows,
            curves=results.curves,
            excerpts=Excerpts(log, results.log_ends, results.seen, ended),
            steps=int(np.nansum(steps)) * step_cost(self._settings.protocol),
            rng=rng,
        )
        return work(batch)

    def _simulate(self, count: int, rng: np.random.Generator, halt: Bools) -> tuple[Recording, Notes]:
        start = rng.bit_generator.state
        run = self._on_the_engine if self._fast is None else partial(self._on_a_fast_path, self._fast)
        while True:
            rng.bit_generator.state = start
            results, notes = run(count, rng, halt)
            logged = int(results.log_ends.max())
            if logged > MAX_LOGGED:
                raise SettingError("nodes", f"a trial has over {MAX_LOGGED:,} observations, too many to list")
            if logged <= len(notes.log):
                return results, notes
            self._log_size = max(self._log_size, 2 * logged)

    def _prepare(
        self, count: int, rng: np.random.Generator, halt: Bools
    ) -> tuple[NetworkArrays, Notes, Recording]:
        task, shape = self._task, (count, self._task.rumors)
        drawn = task.honest if task.census else rng.choice(self._candidates, count)
        net = new_network(self._settings, self._pool, self._all_listed, rng, halt)
        net.flags[list(task.only)] |= LISTED
        results = Recording(
            sources=drawn.astype(np.int64),
            suspects=np.zeros((count, self._drawn), dtype=np.int64),
            table=np.full((*shape, task.limit.depth, 4), NONE),
            silent=np.zeros(shape, dtype=np.bool_),
            log_ends=np.zeros(shape, dtype=np.int64),
            seen=np.zeros(shape, dtype=np.int64),
            rows=np.full((*shape, FIELDS), np.nan),
            curves=np.zeros((count, task.points, 2)),
            spacing=float(task.spacing),
        )
        return net, new_notes(task.limit, self._all_listed, self._log_size, task.whole), results

    def _on_a_fast_path(
        self, rules: Algorithm1, count: int, rng: np.random.Generator, halt: Bools
    ) -> tuple[Recording, Notes]:
        net, notes, results = self._prepare(count, rng, halt)
        if self._counted:
            arrays = (results.sources, results.suspects, results.table, results.rows)
            hear_suspects(rules, net, int(self._settings.curious), *arrays)
        else:
            follow_nodes(rules, net, notes, results)
        return results, notes

    def _on_the_engine(self, count: int, rng: np.random.Generator, halt: Bools) -> tuple[Recording, Notes]:
        start, kind = rng.bit_generator.state, self._settings.protocol.kind
        compiled = kind.compiled
        while True:
            rng.bit_generator.state = start
            net, notes, results = self._prepare(count, rng, halt)
            state = new_state(self._settings, self._queue_size)
            _hide_marks(state, self._settings)
            _run_engine(self._task, net, state, notes, results, compiled)
            trouble = state.batch["trouble"][0]
            if trouble == HANDLER_FAILED and compiled:  # in Python it will say why
                compiled = False
            elif trouble == QUEUE_FULL and len(state.due) < MAX_QUEUED:
                self._queue_size = min(MAX_QUEUED, 16 * len(state.due))
            else:
                break
        if problem := _problem_in(state, self._settings):
            raise PluginError("protocol", f"{kind.name} {problem}")
        if compiled != kind.compiled:
            advice = "Without `compiled = True` it runs in Python"
            raise PluginError("protocol", f"{kind.name} fails only when it is compiled. {advice}")
        return results, notes


def _hide_marks(state: EngineState, settings: Settings) -> None:
    """For a log with no marks. Its messages are all alike, so none of them tells more than another."""
    for mark, shown in enumerate(settings.observer.marks or ()):
        state.marks[mark] &= ~np.uint8(TELLING | OBSERVED * (shown is None))


def _run_engine(
    task: Task, net: NetworkArrays, state: EngineState, notes: Notes, results: Recording, compiled: bool
) -> None:
    # A command that needs only a fast path is spared the time that these take to load.
    from gossip_model.simulator.engine.compiled import Compiled
    from gossip_model.simulator.engine.interpreted import Interpreted
    from gossip_model.simulator.engine.loop import run_trials
    from gossip_model.simulator.engine.queue import new_packed_queue
    from gossip_model.simulator.engine.spread_once import run_spread_once

    settings, rules = task.settings, rules_of(task.settings, task.census)
    queue = new_packed_queue(settings.nodes, len(state.due)) if fits_spread_once_loop(settings) else None

    def run(handlers: Compiled | Interpreted, results: Recording) -> None:
        """It keeps `handlers` alive, also in a thread that is stuck and has been left behind."""
        handler = (handlers.address, state.call.ctypes.data)
        if queue is None:
            run_trials(rules, net, state, notes, handler, results)
        else:
            run_spread_once(rules, net, state, notes, handler, results, queue)

    state.call["stream"] = net.rng.integers(2**64, dtype="uint64")
    if compiled:
        _watch(settings, state, partial(run, Compiled(settings.protocol, state)), results)
    else:
        python = Interpreted(settings.protocol, state)
        with _in_python:
            _watch(settings, state, partial(run, python), results)
        if python.error is not None:
            raise python.error


def _watch(
    settings: Settings, state: EngineState, work: Callable[[Recording], None], results: Recording
) -> None:
    """A plug-in's handler may never return."""
    if registry.is_built_in(settings.protocol.kind):
        work(results)
        return
    work(results._replace(sources=results.sources[:0]))  # compiling the engine must not count as being stuck
    try:
        run_watched(partial(work, results), STUCK_SECONDS, lambda: int(state.batch["calls"][0]))
    except Stuck as stuck:
        raise settings.protocol.failure(stuck) from None


def _problem_in(state: EngineState, settings: Settings) -> str | None:
    """What the protocol did that made the engine give up."""
    trouble, run = state.batch["trouble"][0], state.run[0]
    if trouble == QUEUE_FULL:
        return f"has over {MAX_QUEUED:,} messages and timers under way at once, which is the limit"
    if trouble == STALLED:
        return (
            f"never stops: with {run['informed']:,} of {settings.nodes:,} nodes informed, "
            f"it went on for {run['steps'] - run['progressed']:,} steps and informed no other"
        )
    return None
