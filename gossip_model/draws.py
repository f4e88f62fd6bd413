"""Further draws of a scenario's graph, placement and latencies."""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from service_kit.errors import SettingError

if TYPE_CHECKING:
    from gossip_model.scenario import Scenario

MAX_GRAPHS = 10_000


def seed_of(what: str, seed: int, draw: int) -> int:
    return random.Random(f"{what} {seed}/{draw}").getrandbits(48) if draw else seed


class Draws(Sequence["Scenario"]):
    """Each is made when it is asked for, so that only one graph at a time needs to be in memory."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._seeds = scenario, _redrawn_seeds(scenario)

    def __len__(self) -> int:
        return self._scenario.graphs

    def __getitem__(self, at: Any) -> Any:
        draw, scenario = range(len(self))[at], self._scenario
        if isinstance(draw, range):
            return [self[each] for each in draw]
        seeds = {name: seed_of(name, getattr(scenario, name), draw) for name in self._seeds}
        return scenario.vary(graphs=1, **seeds)


def _redrawn_seeds(scenario: Scenario) -> list[str]:
    """The names of the seeds that change something. It refuses a scenario whose draws would all be alike."""
    from gossip_model.topology.families import is_family

    graph, given, latency = scenario.graph, scenario.given, scenario.settings.network.latency
    is_named = is_family(given["graph"])
    if graph and not is_named and is_family(graph.name) and graph.name != "ring":
        cause = (
            f"this {graph.name} has been drawn already; give it by name, and use Scenario.vary for changes"
        )
        raise SettingError("graphs", f"cannot draw the graph anew: {cause}")
    places_are_drawn = graph and given["placed"] is None and scenario.placement in ("random", "degree")
    seeds = {
        "graph_seed": is_named or places_are_drawn or (scenario.known_routes and given["placed"] is None),
        "latency_seed": latency and latency.is_drawn,
    }
    if not any(seeds.values()):
        raise SettingError("graphs", "would change nothing: no graph, placement or latency is drawn here")
    return [name for name, matters in seeds.items() if matters]
