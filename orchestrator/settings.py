"""What shapes a cluster, whichever way its services are started."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gossip_model.amount import Amount
from node import limits
from orchestrator.plugins import Plugins
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from gossip_model.topology import Graph

DEFAULT_NODES = 200


@dataclass(frozen=True)
class ClusterSettings:
    """`nodes` is None where nodes are started by others, as under Compose. A graph file fixes it.

    With no `load`, the cluster measures its own.
    """

    nodes: int | None = None
    curious: str = "10%"
    graph: str = "complete"
    placement: str = "random"
    load: float | None = None
    seed: int | None = None
    plugins: Plugins = field(default_factory=Plugins)

    def __post_init__(self) -> None:
        if self.nodes is not None and not limits.MIN_NODES <= self.nodes <= limits.MAX_NODES:
            raise SettingError(
                "nodes", f"expected {limits.MIN_NODES} to {limits.MAX_NODES:,}, got {self.nodes}"
            )
        if self.load is not None and not (math.isfinite(self.load) and self.load > 0):
            raise SettingError("load", f"expected a positive number of messages a second, got {self.load}")
        curious = self.curious_amount
        if self.nodes is not None and curious.of(self.nodes) >= self.nodes:
            raise SettingError("curious", f"expected fewer than the {self.nodes} nodes, got {self.curious}")

    @property
    def curious_amount(self) -> Amount:
        return Amount.parse(self.curious, "curious")

    def build_graph(self, fallback_seed: int) -> "tuple[Graph, list[int]] | None":
        """The graph and its curious nodes, or None for the complete graph."""
        if self.graph == "complete":
            if self.placement != "random":
                raise SettingError("placement", "needs --graph: on the complete graph all nodes are alike")
            return None
        from gossip_model.topology import load_graph, place_curious

        seed = fallback_seed if self.seed is None else self.seed
        graph = load_graph(self.graph, self.nodes, seed)
        assert graph is not None
        if graph.nodes > limits.MAX_NODES:
            raise SettingError("graph", f"a live network has at most {limits.MAX_NODES:,} nodes")
        return graph, sorted(place_curious(graph, self.curious_amount.of(graph.nodes), self.placement, seed))
