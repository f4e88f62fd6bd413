"""Runs one batch of trials: on a fast path of Algorithm 1 where one fits, and otherwise on the engine."""

from functools import partial

import numpy as np

from gossip_model.clues import NONE, Bools, Clues, Excerpts
from gossip_model.simulator.kernels import network
from gossip_model.simulator.kernels.groups import hear_suspects
from gossip_model.simulator.kernels.network import LISTED, Algorithm1, Network, algorithm_1, new_network
from gossip_model.simulator.kernels.nodes import follow_nodes
from gossip_model.simulator.kernels.observer import Notes, new_notes
from gossip_model.simulator.kernels.records import FIELDS, STEPS, Results
from gossip_model.simulator.trials import Batch, Task, Trials, step_cost
from service_kit.errors import PluginError, SettingError

MAX_LOGGED = 2 * 10**7
_FIRST_QUEUE_SIZE = 2**14


class Runner:
    def __init__(self, trials: Trials, task: Task) -> None:
        self._trials, self._task, self._settings = trials, task, trials.settings
        self._drawn = 0 if trials.suspect_count == trials.settings.honest else trials.suspect_count
        self._all_listed = not task.only and (task.all_honest or not self._drawn)
        # Only the engine has the times of observations, which a whole log holds, and the milestones.
        needs_engine = task.whole or task.milestones or task.limit.linger
        self._fast = None if needs_engine else algorithm_1(trials.settings, timed=not task.limit.depth)
        self._counted = self._fast is not None and self._counts_are_enough()
        self._pool = np.array(task.only, dtype=np.int32) if self._counted and task.only else trials.honest
        self._candidates = trials.honest if trials.sources is None else np.array(trials.sources)
        self._everyone = trials.honest.astype(np.int64)[None]
        self._queue_size, self._log_size = _FIRST_QUEUE_SIZE, task.log_size
        if trials.settings.graph and trials.settings.protocol.kind.spreads_once:
            self._queue_size = max(_FIRST_QUEUE_SIZE, len(trials.settings.graph.targets))

    def _counts_are_enough(self) -> bool:
        """They are where the clues are about the suspects, or about a few nodes that include the source."""
        task, sources = self._task, self._trials.sources
        if self._settings.graph or task.log_size or task.limit.window or not task.limit.depth:
            return False
        if not task.only:
            return not (task.all_honest and self._drawn)
        return bool(sources) and set(sources or ()) <= set(task.only) and not self._drawn

    def run(self, count: int, rng: np.random.Generator, halt: Bools) -> Batch:
        results, notes = self._simulate(count, rng, halt)
        steps = results.rows[..., STEPS]
        if (steps >= network.MAX_STEPS).any():
            name = self._settings.protocol.name
            problem = f"a rumor of {name} was still spreading after {network.MAX_STEPS:,} steps"
            raise SettingError("nodes", f"{problem}: use fewer nodes, a larger s or a denser graph")
        clues, log = Clues(results.table, results.silent), notes.log[: results.log_ends.max()]
        ended = ~clues.heard[..., -1] if notes.depth else np.ones_like(results.silent)
        return Batch(
            sources=results.sources,
            suspects=np.sort(results.suspects) if self._drawn else self._everyone,
            clues=clues,
            rows=results.rows,
            curves=results.curves,
            excerpts=Excerpts(log, results.log_ends, results.seen, ended),
            steps=int(np.nansum(steps)) * step_cost(self._settings.protocol),
            rng=rng,
        )

    def _prepare(self, count: int, rng: np.random.Generator, halt: Bools) -> tuple[Network, Results]:
        task, shape = self._task, (count, self._trials.rumors)
        drawn = self._trials.honest if self._trials.census else rng.choice(self._candidates, count)
        net = new_network(self._settings, self._pool, self._all_listed, rng, halt)
        net.flags[list(task.only)] |= LISTED
        return net, Results(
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

    def _simulate(self, count: int, rng: np.random.Generator, halt: Bools) -> tuple[Results, Notes]:
        """A batch whose log needs more room is run again with the same draws."""
        start = rng.bit_generator.state
        while True:
            rng.bit_generator.state = start
            run = self._on_the_engine if self._fast is None else partial(self._on_a_fast_path, self._fast)
            results, notes = run(count, rng, halt)
            logged = int(results.log_ends.max())
            if logged > MAX_LOGGED:
                raise SettingError("nodes", f"a trial has over {MAX_LOGGED:,} observations, too many to list")
            if logged <= len(notes.log):
                return results, notes
            self._log_size = max(self._log_size, 2 * logged)

    def _new_notes(self) -> Notes:
        return new_notes(self._task.limit, self._all_listed, self._log_size, self._task.whole)

    def _on_a_fast_path(
        self, rules: Algorithm1, count: int, rng: np.random.Generator, halt: Bools
    ) -> tuple[Results, Notes]:
        (net, results), notes = self._prepare(count, rng, halt), self._new_notes()
        if self._counted:
            arrays = (results.sources, results.suspects, results.table, results.rows)
            hear_suspects(rules, net, int(self._settings.curious), *arrays)
        else:
            follow_nodes(rules, net, notes, results)
        return results, notes

    def _on_the_engine(self, count: int, rng: np.random.Generator, halt: Bools) -> tuple[Results, Notes]:
        """A batch that needs a longer queue, or an explanation, is run again with the same draws."""
        from gossip_model.simulator.engine.running import MAX_QUEUED, CompiledFailure, QueueFull, run_batch
        from gossip_model.simulator.engine.world import new_world

        start, kind = rng.bit_generator.state, self._settings.protocol.kind
        compiled = kind.compiled
        while True:
            rng.bit_generator.state = start
            (net, results), notes = self._prepare(count, rng, halt), self._new_notes()
            world = new_world(self._settings, self._queue_size)
            try:
                run_batch(self._settings, net, world, notes, results, compiled, self._trials.census)
            except QueueFull:
                self._queue_size = min(MAX_QUEUED, 16 * len(world.due))
                continue
            except CompiledFailure:
                compiled = False
                continue
            if compiled != kind.compiled:
                advice = "Without `compiled = True` it runs in Python"
                raise PluginError("protocol", f"{kind.name} fails only when it is compiled. {advice}")
            return results, notes
