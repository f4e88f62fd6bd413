"""Independent trials of a scenario: the clues that they leave, or all that was seen."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gossip_model.checks import MAX_RUMORS, MAX_RUNS, check_count
from gossip_model.clues import NONE, Bools, Clues, Floats, Ints, ReadLimit
from gossip_model.scenario import Scenario
from gossip_model.simulator.batches import STEPS_PER_BATCH, in_batches
from service_kit.errors import SettingError

MAX_TRACKED_NODES = 2**24
MAX_LOGGED = 2 * 10**7
_CELLS_PER_BATCH = 2**19
_UNWATCHED = ReadLimit(0)


@dataclass(frozen=True)
class Batch:
    sources: Ints
    suspects: Ints
    """[trial, suspect], sorted. A single row stands for every trial."""
    clues: Clues
    rows: Floats
    """[trial, rumor, field], with the fields of `kernels.records`."""
    curves: Floats
    log: Ints
    """[observation, (sender, receiver, stem, index, empty)], for all rumors one after the other."""
    log_ends: Ints
    steps: int
    rng: np.random.Generator
    """For the attack's own draws."""


@dataclass(frozen=True)
class Trials:
    scenario: Scenario
    runs: int
    seed: int
    suspects: int | None = None
    """The source and others drawn anew for each trial. None is all honest nodes."""
    rumors: int = 1
    sources: tuple[int, ...] | None = None
    """Each trial's source is drawn from these. None is all honest nodes."""
    purpose: str = "trials"

    def __post_init__(self) -> None:
        scenario = self.scenario
        why = "attacks and variants keep state for each node"
        check_count("nodes", scenario.nodes, 2, MAX_TRACKED_NODES, why)
        check_count("runs", self.runs, 1, MAX_RUNS)
        check_count("rumors", self.rumors, 1, MAX_RUMORS)
        check_count("suspects", self.suspect_count, 1, scenario.honest, "the honest nodes")
        for source in self.sources or ():
            scenario.check_source(source)

    @property
    def suspect_count(self) -> int:
        return self.scenario.honest if self.suspects is None else self.suspects

    @cached_property
    def honest(self) -> NDArray[np.int32]:
        honest = np.ones(self.scenario.nodes, dtype=np.bool_)
        honest[np.asarray(self.scenario.curious_nodes, dtype=np.int64)] = False
        return np.flatnonzero(honest).astype(np.int32)

    @cached_property
    def _everyone(self) -> Ints:
        return self.honest.astype(np.int64)[None]

    def watch(
        self, limit: ReadLimit, all_honest: bool = False, only: tuple[int, ...] = ()
    ) -> Iterator[Batch]:
        """Each rumor stops at `limit`. Clues cover the suspects, `all_honest` nodes, or `only` these."""
        scenario = self.scenario
        listed = len(only) or (scenario.honest if all_honest else self.suspect_count)
        observations = limit.depth * scenario.nodes / listed + limit.window
        steps = self._steps(observations * scenario.nodes / max(1, scenario.curious))
        # What is held for each trial: its clues, its suspects, and on a graph a score for each of them.
        drawn = self.suspect_count if scenario.graph or self.suspect_count < scenario.honest else 0
        cells = self.rumors * limit.depth + drawn // 4
        size = min(8192, _CELLS_PER_BATCH // cells, STEPS_PER_BATCH / (steps * self.rumors))
        return self._batches(size, limit, all_honest=all_honest, only=only)

    def record(self, limit: ReadLimit) -> Iterator[Batch]:
        """Each rumor runs to its end, and `log` holds every observation."""
        size = min(1024, _CELLS_PER_BATCH / (self._steps() * self.rumors))
        return self._batches(size, limit, log_size=_CELLS_PER_BATCH)

    def spread(self, points: int = 0, spacing: float = 0.0) -> Iterator[Batch]:
        """Nobody watches. Each rumor is timed, and traced at `points` times that are `spacing` apart."""
        size = min(1024, STEPS_PER_BATCH / self._steps())
        return self._batches(size, _UNWATCHED, points=points, spacing=spacing)

    def _steps(self, messages: float = math.inf) -> float:
        """Roughly what a rumor costs up to so many messages. It only sizes the batches."""
        scenario, nodes = self.scenario, self.scenario.nodes
        whole = nodes * (math.log(nodes) + 1)
        return whole / max(scenario.s, 1 / nodes) if scenario.pulls else min(whole, messages)

    def _batches(
        self,
        size: float,
        limit: ReadLimit,
        *,
        all_honest: bool = False,
        only: tuple[int, ...] = (),
        log_size: int = 0,
        points: int = 0,
        spacing: float = 0.0,
    ) -> Iterator[Batch]:
        from gossip_model.simulator.kernels.groups import hear_suspects
        from gossip_model.simulator.kernels.network import LISTED, new_network, rules_of
        from gossip_model.simulator.kernels.observer import new_notes
        from gossip_model.simulator.kernels.records import FIELDS, STEPS
        from gossip_model.simulator.kernels.rumor import run_trials

        rules = rules_of(self.scenario, timed=limit == _UNWATCHED)
        drawn = 0 if self.suspect_count == self.scenario.honest else self.suspect_count
        all_listed = not only and (all_honest or not drawn)
        # Counts are enough where the clues are about the suspects, or about a few that include the source.
        listed = (
            set(self.sources or [NONE]) <= set(only) and not drawn if only else not (all_honest and drawn)
        )
        counted = (
            listed and rules.plain and not (self.scenario.graph or rules.timed or limit.window or log_size)
        )
        pool = np.array(only, dtype=np.int32) if counted and only else self.honest
        candidates = self.honest if self.sources is None else np.array(self.sources)

        def work(count: int, rng: np.random.Generator, halt: Bools, room: int = log_size) -> Batch:
            start, shape = rng.bit_generator.state, (count, self.rumors)
            sources = rng.choice(candidates, count).astype(np.int64)
            net = new_network(self.scenario, pool, all_listed, rng, halt)
            net.flags[list(only)] |= LISTED
            notes = new_notes(limit, room)
            suspects = np.zeros((count, drawn), dtype=np.int64)
            clues = Clues(np.full((*shape, limit.depth, 4), NONE), np.zeros(shape, dtype=np.bool_))
            log_ends = np.zeros(shape, dtype=np.int64)
            rows, curves = np.full((*shape, FIELDS), np.nan), np.zeros((count, points, 2))
            if counted:
                hear_suspects(rules, net, int(self.scenario.curious), sources, suspects, clues.table, rows)
            else:
                results = (clues.table, clues.silent, log_ends, rows, curves)
                run_trials(rules, net, notes, sources, suspects, not all_listed, *results, float(spacing))
            if (rows[..., STEPS] >= rules.max_steps).any():
                problem = f"a rumor was still spreading after {rules.max_steps:,} steps"
                raise SettingError("nodes", f"{problem}: use fewer nodes, a larger s or a denser graph")
            logged = int(log_ends.max())
            if logged > MAX_LOGGED:
                raise SettingError("nodes", f"a trial has over {MAX_LOGGED:,} observations, too many to list")
            if logged > room:
                rng.bit_generator.state = start
                return work(count, rng, halt, logged)
            named = np.sort(suspects) if drawn else self._everyone
            steps = int(np.nansum(rows[..., STEPS]))
            return Batch(sources, named, clues, rows, curves, notes.log[:logged], log_ends, steps, rng)

        return in_batches(work, self.runs, max(1, int(size)), self.seed, self.purpose)
