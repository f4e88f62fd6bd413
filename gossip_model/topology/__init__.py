"""Who can send to whom, and where the curious nodes sit."""

from gossip_model.topology.graph import Graph
from gossip_model.topology.loading import describe_graph, load_graph
from gossip_model.topology.placement import place_curious

__all__ = ["Graph", "describe_graph", "load_graph", "place_curious"]
