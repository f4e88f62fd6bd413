"""The public API for graphs, bounds, simulations, sweeps and live clusters. docs/python.md describes it.

Numba is loaded by the first call that simulates, not by importing this module.
"""

from rumorlab._shadowing import check_unshadowed

check_unshadowed("gossip_model", "adversary")

from adversary.attacks import Guess, Knowledge, Observation
from adversary.audit import audit
from adversary.observed.attack import attack_observations
from adversary.precision import simulate_attack, worst_source
from gossip_model.guarantees import bounds, plan
from gossip_model.scenario import Scenario
from gossip_model.simulator.spreading import simulate_spread, spread_curves
from gossip_model.topology import Graph, describe_graph, load_graph, place_curious
from rumorlab.live.client import Client
from rumorlab.live.cluster import Cluster
from rumorlab.sweeps.comparing import compare, compare_deployed
from rumorlab.sweeps.results import Results
from rumorlab.sweeps.running import sweep
from service_kit.errors import ClusterFailure, SettingError

__all__ = [
    "Client",
    "Cluster",
    "ClusterFailure",
    "Graph",
    "Guess",
    "Knowledge",
    "Observation",
    "Results",
    "Scenario",
    "SettingError",
    "attack_observations",
    "audit",
    "bounds",
    "compare",
    "compare_deployed",
    "describe_graph",
    "load_graph",
    "place_curious",
    "plan",
    "simulate_attack",
    "simulate_spread",
    "spread_curves",
    "sweep",
    "worst_source",
]
