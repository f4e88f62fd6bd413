"""The network that a cluster's nodes are seated on. It stays the same while they come and go."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gossip_model.topology import Graph


@dataclass(frozen=True)
class Layout:
    graph: "Graph | None" = None
    """None is the complete graph. Any other has the links of `connect_all` already."""
    placed: list[int] | None = None
    unreachable: tuple[int, ...] = ()
    latency_seed: int | None = None
    """None where no delay is drawn."""
    carried: Mapping[str, Any] = field(default_factory=dict)
    """The cluster's settings that rosters and results state as they are."""

    @cached_property
    def fields(self) -> dict[str, Any]:
        """As a roster holds them."""
        settings, graph = {**self.carried, "latency_seed": self.latency_seed}, self.graph
        if graph is None:
            return settings
        return settings | {
            "vertices": graph.nodes,
            "graph_name": Path(graph.name).name,
            "names": list(graph.names),
            "unreachable": list(self.unreachable),
            "edges": graph.edges(),
            "opened": graph.opened_links(),
            "weights": graph.edge_weights(),
        }
