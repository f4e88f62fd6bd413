"""What shapes a cluster, whichever way its services are started."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from gossip_model.amount import Amount
from node import limits
from orchestrator.plugins import Plugins
from service_kit.errors import SettingError
from service_kit.schema import Schema

if TYPE_CHECKING:
    from gossip_model.topology import Graph

DEFAULT_NODES = 200
# The collector is sent all names with each rumor.
MAX_NAME = 1000


class BuiltGraph(Schema):
    """How a program hands its own graph to the orchestrator, with every id as it is."""

    name: str
    names: list[str]
    edges: list[tuple[int, int]]
    placed: list[int]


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
    format: str | None = None
    columns: str | None = None
    largest_component: bool = False
    source: str | None = None
    suspects: str | None = None
    """This and `source` list names, which a random placement passes over."""
    built: Path | None = None
    """A file of `BuiltGraph`, which takes the place of `graph` and `placement`."""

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
        from gossip_model.topology import Graph, load_graph, place_curious
        from gossip_model.topology.naming import find_nodes, split_names

        if self.built:
            built = BuiltGraph.model_validate_json(self.built.read_bytes())
            own = Graph.from_edges(len(built.names), built.edges, built.names)
            own.name = built.name
            return _fit_for_live(own), built.placed
        seed = fallback_seed if self.seed is None else self.seed
        honest = {
            setting: split_names(getattr(self, setting) or "", setting) for setting in ("source", "suspects")
        }
        graph = load_graph(
            self.graph,
            self.nodes,
            seed,
            format=self.format,
            columns=self.columns,
            largest_component=self.largest_component,
        )
        if graph is None and self.placement != "random":
            raise SettingError("placement", "needs --graph: on the complete graph all nodes are alike")
        spared = [
            node
            for setting, wanted in honest.items()
            for node in find_nodes(graph.names if graph else None, wanted, setting, or_ids=True)
        ]
        if graph is None:
            return None
        return _fit_for_live(graph), place_curious(graph, self.curious, self.placement, seed, honest=spared)


def _fit_for_live(graph: "Graph") -> "Graph":
    if graph.nodes > limits.MAX_NODES:
        raise SettingError("graph", f"a live network has at most {limits.MAX_NODES:,} nodes")
    if max(map(len, graph.names)) > MAX_NAME:
        raise SettingError("graph", f"in a live network a node's name has at most {MAX_NAME:,} characters")
    return graph
