"""Runs one batch of trials: on a fast path of Algorithm 1 where one fits, and otherwise on the engine."""

import numpy as np

from gossip_model.clues import NONE, Bools, Clues
from gossip_model.simulator.kernels import network
from gossip_model.simulator.kernels.groups import hear_suspects
from gossip_model.simulator.kernels.network import LISTED, Network, algorithm_1, new_network
from gossip_model.simulator.kernels.nodes import follow_nodes
from gossip_model.simulator.kernels.observer import new_notes
from gossip_model.simulator.kernels.records import FIELDS, OBSERVATION, STEPS, Results
from gossip_model.simulator.trials import Batch, Task, Trials, step_cost
from service_kit.errors import PluginError, SettingError

MAX_LOGGED = 2 * 10**7
_FIRST_QUEUE_SIZE = 2**14


class Runner:
    def __init__(self, trials: Trials, task: Task) -> None:
        self._trials, self._task, self._settings = trials, task, trials.settings
        self._drawn = 0 if trials.suspect_count == trials.settings.honest else trials.suspect_count
        self._all_listed = not task.only and (task.all_honest or not self._drawn)
        # Only the engine has the times of observations, which a log holds.
        self._fast = None if task.log_size else algorithm_1(trials.settings, timed=not task.limit.depth)
        self._counted = self._fast is not None and self._counts_are_enough()
        self._pool = np.array(task.only, dtype=np.int32) if self._counted and task.only else trials.honest
        self._candidates = trials.honest if trials.sources is None else np.array(trials.sources)
        self._everyone = trials.honest.astype(np.int64)[None]
        self._queue_size = _FIRST_QUEUE_SIZE

    def _counts_are_enough(self) -> bool:
        """They are where the clues are about the suspects, or about a few nodes that include the source."""
        task, sources = self._task, self._trials.sources
        if self._settings.graph or task.limit.window or not task.limit.depth:
            return False
        if not task.only:
            return not (task.all_honest and self._drawn)
        return bool(sources) and set(sources or ()) <= set(task.only) and not self._drawn

    def run(self, count: int, rng: np.random.Generator, halt: Bools) -> Batch:
        if self._fast is None:
            results, log = self._on_the_engine(count, rng, halt)
        else:
            (net, results), log = self._prepare(count, rng, halt), np.empty(0, OBSERVATION)
            if self._counted:
                arrays = (results.sources, results.suspects, results.table, results.rows)
                hear_suspects(self._fast, net, int(self._settings.curious), *arrays)
            else:
                follow_nodes(self._fast, net, new_notes(self._task.limit, self._all_listed), results)
        steps = results.rows[..., STEPS]
        if (steps >= network.MAX_STEPS).any():
            name = self._settings.protocol.name
            problem = f"a rumor of {name} was still spreading after {network.MAX_STEPS:,} steps"
            raise SettingError("nodes", f"{problem}: use fewer nodes, a larger s or a denser graph")
        return Batch(
            sources=results.sources,
            suspects=np.sort(results.suspects) if self._drawn else self._everyone,
            clues=Clues(results.table, results.silent),
            rows=results.rows,
            curves=results.curves,
            log=log,
            log_ends=results.log_ends,
            steps=int(np.nansum(steps)) * step_cost(self._settings.protocol),
            rng=rng,
        )

    def _prepare(self, count: int, rng: np.random.Generator, halt: Bools) -> tuple[Network, Results]:
        task, shape = self._task, (count, self._trials.rumors)
        sources = rng.choice(self._candidates, count).astype(np.int64)
        net = new_network(self._settings, self._pool, self._all_listed, rng, halt)
        net.flags[list(task.only)] |= LISTED
        return net, Results(
            sources=sources,
            suspects=np.zeros((count, self._drawn), dtype=np.int64),
            table=np.full((*shape, task.limit.depth, 4), NONE),
            silent=np.zeros(shape, dtype=np.bool_),
            log_ends=np.zeros(shape, dtype=np.int64),
            rows=np.full((*shape, FIELDS), np.nan),
            curves=np.zeros((count, task.points, 2)),
            spacing=float(task.spacing),
        )

    def _on_the_engine(self, count: int, rng: np.random.Generator, halt: Bools) -> tuple[Results, np.ndarray]:
        """A batch that needs more room, or an explanation, is run again with the same draws."""
        from gossip_model.simulator.engine.running import MAX_QUEUED, CompiledFailure, QueueFull, run_batch
        from gossip_model.simulator.engine.world import new_world

        start, log_size, kind = rng.bit_generator.state, self._task.log_size, self._settings.protocol.kind
        compiled = kind.compiled
        while True:
            rng.bit_generator.state = start
            net, results = self._prepare(count, rng, halt)
            world = new_world(self._settings, self._queue_size, log_size)
            notes = new_notes(self._task.limit, self._all_listed)
            try:
                run_batch(self._settings, net, world, notes, results, compiled)
            except QueueFull:
                self._queue_size = min(MAX_QUEUED, 16 * len(world.due))
                continue
            except CompiledFailure:
                compiled = False
                continue
            if compiled != kind.compiled:
                advice = "Without `compiled = True` it runs in Python"
                raise PluginError("protocol", f"{kind.name} fails only when it is compiled. {advice}")
            logged = int(results.log_ends.max())
            if logged > MAX_LOGGED:
                raise SettingError("nodes", f"a trial has over {MAX_LOGGED:,} observations, too many to list")
            if logged <= log_size:
                return results, world.log[:logged]
            log_size = logged
