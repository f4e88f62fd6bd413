"""A lower bound on δ, from runs with two different sources.

(ε, δ)-privacy says that P(E | first source) ≤ e^ε·P(E | second source) + δ for every event E. So any event
gives δ ≥ P₁(E) - e^ε·P₂(E). The event is chosen on one set of runs and measured on another, and each
probability is replaced by the safe end of its Clopper-Pearson interval.

An audit can refute a claim and never prove one: an event that was not tried may leak more.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from adversary.outcomes import by_order, outcomes_of
from adversary.precision import most_exposed
from adversary.unwatched import warn_if_unwatched, warnings_if_unwatched
from gossip_model.bounds import MAX_EPSILON, proven_delta
from gossip_model.checks import MAX_RUNS, check_count, check_range, listed, plain_arguments
from gossip_model.clues import Clues, Floats, Ints
from gossip_model.intervals import clopper_pearson
from gossip_model.plugins import with_current_plugin
from gossip_model.pooling import share_runs
from gossip_model.scenario import Scenario
from gossip_model.simulator.batches import settle_seed
from gossip_model.simulator.trials import Trials
from gossip_model.sources import Node, with_sources
from gossip_model.stopping import bound_warnings
from gossip_model.unused import warns_of_unused
from service_kit.errors import SettingError

DEFAULT_LEVEL = 0.99

Sampler = Callable[[int, int, str], Iterable[Clues]]
"""Given a source, a number of runs and their purpose, it yields the clues of that many new rumors."""
_Outcomes = Callable[[int, int, str], Iterable[Ints]]
"""The same, with the rumors' outcomes: [rumor, way of sorting them]."""
_Counts = Counter[int]


@dataclass(frozen=True)
class Leak:
    delta_lower: float
    """δ is at least this, at the stated level of confidence."""
    delta_estimate: float
    """The same event's difference, with no allowance for chance."""
    sources: tuple[int, int]
    """The event is likelier under the first."""
    event_shares: tuple[float, float]
    selection_runs: int
    """For each source: the further runs on which the event was chosen."""


@dataclass(frozen=True)
class Audit(Leak):
    delta_bound: float | None
    """The proven δ, which leaves out the global stop. None where no proof covers the scenario."""
    refuted: bool | None
    epsilon: float
    level: float
    runs: int
    """For each source."""
    seed: int
    warnings: tuple[str, ...]
    """On `delta_bound`."""
    edges: int | None = None
    """This and `fingerprint` are None on the complete graph."""
    fingerprint: str | None = None
    draw: int | None = None
    """Of several `graphs`, the one that was audited, as its place in `Scenario.draws()`."""


@warns_of_unused("leak")
@plain_arguments
def audit(
    scenario: Scenario,
    runs: int = 100_000,
    *,
    epsilon: float = 0.0,
    level: float = DEFAULT_LEVEL,
    sources: Sequence[Node] | None = None,
    seed: int | None = None,
) -> Audit:
    """On a graph, the default `sources` are the most exposed honest node and the one farthest from it.

    δ is a worst case, so of several `graphs` the one that leaks most in separate runs is audited.
    """
    scenario = with_current_plugin(scenario)
    warn_if_unwatched(scenario)
    if scenario.honest < 2:
        raise SettingError("curious", "an audit compares two sources, so it needs two honest nodes")
    bound, settled = proven_delta(scenario.settings, epsilon), settle_seed(seed)
    scenario, pair = with_pair(scenario, sources)
    draw = _worst_draw(scenario, runs, epsilon, level, settled) if scenario.graphs > 1 else None
    if draw is not None:
        scenario, pair = with_pair(scenario.draws()[draw], None)
    leak = _leak_in(_simulated(scenario, pair, settled), pair, runs, epsilon, level)
    refuted = None if bound is None else leak.delta_lower > bound
    return Audit(
        **vars(leak),
        delta_bound=bound,
        refuted=refuted,
        epsilon=epsilon,
        level=level,
        runs=runs,
        seed=settled,
        warnings=(*warnings_if_unwatched(scenario.settings), *bound_warnings(scenario.settings, epsilon)),
        **scenario.settings.graph_identity,
        draw=draw,
    )


def _simulated(scenario: Scenario, pair: tuple[int, int], seed: int, stage: str = "") -> _Outcomes:
    def sample(source: int, count: int, purpose: str) -> Iterator[Ints]:
        stream = f"{stage}{purpose}, source {source}"
        return outcomes_of(Trials(scenario.settings, count, seed, sources=(source,), purpose=stream), pair)

    return sample


def _worst_draw(scenario: Scenario, runs: int, epsilon: float, level: float, seed: int) -> int:
    """Its runs are not those that certify the draw, so luck in this choice cannot raise the bound."""
    leaks = []
    for draw, count, own_seed in share_runs(scenario, runs, seed):
        pair = _default_sources(draw)
        sample = _simulated(draw, pair, own_seed, "choosing the draw, ")
        leaks.append(_leak_in(sample, pair, count, epsilon, level).delta_estimate)
    return int(np.argmax(leaks))


def with_pair(scenario: Scenario, sources: Sequence[Node] | None) -> tuple[Scenario, tuple[int, int]]:
    if sources is None:
        return scenario, _default_sources(scenario)
    if scenario.graphs > 1:
        raise SettingError(
            "sources", "cannot go with several graphs, in each of which a node has another place"
        )
    scenario, nodes = with_sources(scenario, listed(sources, "sources"), "sources")
    if len(nodes) != 2 or nodes[0] == nodes[1]:
        raise SettingError("sources", "expected two different honest nodes, as in 50,51")
    return scenario, (nodes[0], nodes[1])


def measure_leak(
    sample: Sampler, sources: tuple[int, int], runs: int, epsilon: float = 0.0, level: float = DEFAULT_LEVEL
) -> Leak:
    """Audit whatever protocol `sample` runs."""

    def outcomes(source: int, count: int, purpose: str) -> Iterator[Ints]:
        return (by_order(clues)[:, None] for clues in sample(source, count, purpose))

    return _leak_in(outcomes, sources, runs, epsilon, level)


def _leak_in(sample: _Outcomes, sources: tuple[int, int], runs: int, epsilon: float, level: float) -> Leak:
    check_count("runs", runs, 1, MAX_RUNS)
    check_range("epsilon", epsilon, 0, MAX_EPSILON)
    check_range("level", level, 0.5, 1 - 1e-12)
    factor, selection_runs = math.exp(epsilon), max(runs // 4, min(runs, 20_000))
    judged = seen = {
        source: _counted(sample(source, selection_runs, "choosing the event")) for source in sources
    }
    ways = range(len(seen[sources[0]]))
    if len(ways) > 1:
        # On the runs that ranked its outcomes, the way with the most of them would always look best.
        judged = {source: _counted(sample(source, selection_runs, "choosing the way")) for source in sources}
        selection_runs *= 2
    candidates = []
    for way, pair in product(ways, (sources, sources[::-1])):
        ranked = _ranked(*(seen[source][way] for source in pair))
        first, second = (judged[source][way] for source in pair)
        candidates.append((*_best_event(ranked, first, second, factor, runs, level), pair, way))
    _, event, pair, way = max(candidates)
    likely, unlikely = (
        sum(int(np.isin(batch[:, way], event).sum()) for batch in sample(source, runs, "measuring"))
        for source in pair
    )
    # Each interval is used at one end only, so together they fail with probability at most 1-level.
    lower = clopper_pearson(likely, runs, level)[0] - factor * clopper_pearson(unlikely, runs, level)[1]
    estimate = (likely - factor * unlikely) / runs
    return Leak(max(0.0, lower), max(0.0, estimate), pair, (likely / runs, unlikely / runs), selection_runs)


def _counted(batches: Iterable[Ints]) -> list[_Counts]:
    """For each way of sorting the rumors."""
    counts: defaultdict[int, _Counts] = defaultdict(Counter)
    for batch in batches:
        for way, outcomes in enumerate(batch.T):
            kinds, sizes = np.unique(outcomes, return_counts=True)
            counts[way].update(dict(zip(kinds.tolist(), sizes.tolist(), strict=True)))
    return list(counts.values())


def _ranked(first: _Counts, second: _Counts) -> list[int]:
    """By likelihood ratio."""
    return sorted(first, key=lambda outcome: (-first[outcome] / (second[outcome] + 1), outcome))


def _best_event(
    ranked: list[int], first: _Counts, second: _Counts, factor: float, runs: int, level: float
) -> tuple[float, list[int]]:
    """Take outcomes in their order, for as long as that raises the bound to be expected."""
    from scipy.special import ndtri

    likely, unlikely = (
        np.cumsum([counts[kind] for kind in ranked]) / first.total() for counts in (first, second)
    )

    def margin(share: Floats) -> Floats:
        return np.asarray(ndtri((1 + level) / 2) * np.sqrt(share * (1 - share) / runs))

    gains = likely - margin(likely) - factor * (unlikely + margin(unlikely))
    best = int(gains.argmax())
    return float(gains[best]), ranked[: best + 1]


def _default_sources(scenario: Scenario) -> tuple[int, int]:
    if scenario.graph is None:
        return scenario.nodes - 2, scenario.nodes - 1
    from scipy.sparse.csgraph import dijkstra

    exposed, *others = most_exposed(scenario.settings).tolist()
    distances = dijkstra(scenario.graph.walk(), indices=exposed, unweighted=True)
    return exposed, others[int(distances[others].argmax())]
