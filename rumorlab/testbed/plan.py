"""What a testbed is to do: its links, its spies, its sources, and the model that it is held against."""

import math
import random
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import psutil

from gossip_model.checks import check_count, check_range
from gossip_model.scenario import Scenario
from gossip_model.topology import Graph, load_graph
from gossip_model.topology.families import is_family, is_generated
from gossip_model.unused import unused_in, use_of, warn_of
from node.protocols.kit import registry
from rumorlab.testbed.clients.interface import Client, Links
from service_kit.errors import SettingError

MAX_NODES = 500
MAX_RUNS = 100_000
# Each link of each rumor is held in memory, at 24 bytes.
MAX_SIGHTINGS = 20_000_000
# Core announces at most 7 transactions a second on a link, and no model has that limit.
MAX_TRAFFIC = 5.0
_LEAST_TRAFFIC = 0.01
MAX_PARALLEL = 64


@dataclass(frozen=True)
class Wishes:
    """The user's options. None is the client's habit."""

    nodes: int | None = None
    graph: str | None = None
    runs: int | None = None
    traffic: float | None = None
    parallel: int | None = None
    seed: int | None = None
    protocol: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)
    """How the graph's file is read."""
    spies: Mapping[str, Any] = field(default_factory=dict)
    """Settings of a `Scenario`, such as `curious` and `placement`."""


class Round(NamedTuple):
    """One life of the network."""

    number: int
    first_rumor: int
    sources: Sequence[int]


@dataclass(frozen=True)
class Plan:
    client: Client
    version: str
    model: Scenario
    """It has the real links, and as yet no latency."""
    graph: Graph
    traffic: float
    rounds: Sequence[Round]
    parallel: int
    seed: int

    @classmethod
    def of(cls, client: Client, wishes: Wishes) -> "Plan":
        """It refuses what cannot be run, before any node starts."""
        habits, version = client.habits, client.version()
        seed = secrets.randbits(32) if wishes.seed is None else wishes.seed
        check_count("seed", seed, 0, 2**64 - 1)
        graph, placed = _network(client, wishes, seed)
        model, traffic = _model(client, version, wishes, Scenario(graph=graph, placed=placed))
        runs = habits.runs if wishes.runs is None else wishes.runs
        most = min(MAX_RUNS, MAX_SIGHTINGS // graph.edge_count)
        check_count("runs", runs, 1, most, f"on {graph.edge_count:,} links")
        parallel = _parallel(client, graph.nodes, wishes.parallel)

        size = habits.most_rumors
        if habits.epoch_seconds and traffic:
            size = max(1, min(size, int(traffic * habits.epoch_seconds)))
        count = min(runs, max(math.ceil(runs / size), wishes.parallel or 1))
        honest = sorted(set(range(graph.nodes)) - set(placed))
        sources = random.Random(f"sources {seed}").choices(honest, k=runs)
        ends = pairwise(runs * each // count for each in range(count + 1))
        rounds = [Round(number, first, sources[first:end]) for number, (first, end) in enumerate(ends, 1)]
        return cls(client, version, model, graph, traffic, rounds, min(parallel, count), seed)

    @property
    def runs(self) -> int:
        return sum(len(each.sources) for each in self.rounds)

    @property
    def links(self) -> Links:
        return self.graph.opened_links()

    @property
    def padding(self) -> int:
        """Where rumors share timers, so many go before those that are measured, and twice as many after.

        The first and the last would otherwise meet less traffic than was asked for.
        """
        habits = self.client.habits
        return math.ceil(self.traffic * habits.linger) if habits.shares_timers else 0

    @property
    def transactions(self) -> int:
        """For the largest round. One more warms the nodes up."""
        return 1 + 3 * self.padding + max(len(each.sources) for each in self.rounds)


def _network(client: Client, wishes: Wishes, seed: int) -> tuple[Graph, tuple[int, ...]]:
    habits, spec, nodes = client.habits, wishes.graph, wishes.nodes
    if spec is None or is_generated(spec):
        nodes = habits.nodes if nodes is None else nodes
        check_count("nodes", nodes, 3, MAX_NODES, "each is a real client")
        spec = spec or f"outbound:{min(habits.links, (nodes - 1) // 2)}"
    graph = load_graph(spec, nodes, seed, **wishes.reading)
    if graph is None:
        assert nodes
        graph = Graph.from_edges(nodes, combinations(range(nodes), 2))
        graph.name = "complete"
    if not 3 <= graph.nodes <= MAX_NODES:
        raise SettingError("graph", f"a testbed has 3 to {MAX_NODES} nodes, not {graph.nodes:,}")
    spies = dict(wishes.spies)
    if spies.get("placement", "random") in ("random", "degree"):
        spies.setdefault("curious", max(1, round(graph.nodes / 10)))
    drawn = Scenario(graph.nodes, graph=spec if is_family(spec) else graph, graph_seed=seed, **spies)
    assert drawn.graph
    if not drawn.placed:
        raise SettingError("curious", "a testbed needs at least one curious node, and this gives none")
    return _opened_by_one_end(drawn.graph, random.Random(f"directions {seed}")), drawn.placed


def _opened_by_one_end(graph: Graph, rng: random.Random) -> Graph:
    """A real link has a direction. One that has none is opened by the end that has opened fewer so far."""
    opened = graph.opened_links()
    directed = set(map(frozenset, opened))
    others = [list(edge) for edge in graph.edges() if frozenset(edge) not in directed]
    counts = [0] * graph.nodes
    for opener, _ in opened:
        counts[opener] += 1
    for ends in rng.sample(others, len(others)):
        opener, other = sorted(rng.sample(ends, 2), key=counts.__getitem__)
        counts[opener] += 1
        opened.append((opener, other))
    result = Graph.from_edges(graph.nodes, opened, graph.names, opened=opened)
    result.name = graph.name
    return result


def _model(client: Client, version: str, wishes: Wishes, network: Scenario) -> tuple[Scenario, float]:
    """And the real traffic. Of `--traffic` and the parameter `traffic`, each is the other's default."""
    protocol = wishes.protocol or client.protocol
    kind = registry.load(protocol)
    if kind.unit != "seconds" or not kind.spreads_once:
        raise SettingError(
            "protocol", f"{kind.name} is no model of a client, which relays once and in seconds"
        )
    declared = kind.outline.parameters
    fitting = {name: value for name, value in client.parameters(version).items() if name in declared}
    model = network.vary(protocol=protocol, parameters=wishes.parameters)
    traffic = wishes.traffic
    if traffic is None:
        is_set = "traffic" in wishes.parameters
        traffic = float(model.settings.protocol.parameters["traffic"]) if is_set else client.habits.traffic
    if traffic:
        check_range("traffic", traffic, _LEAST_TRAFFIC, MAX_TRAFFIC)
    if "traffic" in declared:
        fitting["traffic"] = traffic
    model = model.vary(parameters=fitting | dict(wishes.parameters))
    unused = unused_in([use_of(model)]).items()
    warn_of({name: case for name, case in unused if name.removeprefix("parameters.") in wishes.parameters})
    return model, traffic


def _parallel(client: Client, nodes: int, wanted: int | None) -> int:
    if wanted is not None:
        check_count("parallel", wanted, 1, MAX_PARALLEL)
    each, free = nodes * client.habits.memory, psutil.virtual_memory().available
    needed = each * (wanted or 1)
    if needed > free:
        cause = (
            f"the nodes need about {needed / 1e9:.1f} GB, and this machine has {free / 1e9:.1f} GB available"
        )
        raise SettingError("nodes" if each > free else "parallel", cause)
    return wanted or max(1, min(client.habits.parallel, free // (2 * each)))
