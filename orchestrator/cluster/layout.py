"""The network that a cluster's nodes are seated on. It stays the same while they come and go."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gossip_model.scenario import Scenario
    from gossip_model.topology import Graph


@dataclass(frozen=True)
class Layout:
    graph: "Graph | None" = None
    """None is the complete graph. Any other has the links of `connect_all` already."""
    placed: list[int] | None = None
    unreachable: tuple[int, ...] = ()
    connect_all: bool = False
    latency: str = "0"
    latency_seed: int | None = None
    """None where no delay is drawn."""

    @classmethod
    def of(cls, scenario: "Scenario") -> "Layout":
        """Its graph and places, without its latency."""
        assert scenario.graph
        placed = sorted(scenario.placed or ())
        return cls(scenario.graph, placed, scenario.graph.unreachable, bool(scenario.connect_all))

    @cached_property
    def fields(self) -> dict[str, Any]:
        """As a roster holds them."""
        latency, graph = {"latency": self.latency, "latency_seed": self.latency_seed}, self.graph
        if graph is None:
            return latency
        return latency | {
            "vertices": graph.nodes,
            "graph_name": Path(graph.name).name,
            "names": list(graph.names),
            "unreachable": list(self.unreachable),
            "connect_all": self.connect_all,
            "edges": graph.edges(),
            "opened": graph.opened_links(),
            "weights": graph.edge_weights(),
        }
