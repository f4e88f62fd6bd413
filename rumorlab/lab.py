"""The public API for bounds, simulations, audits and your own attacks. docs/model.md describes it.

Numba is loaded by the first call that simulates, not by importing this module.
"""

from rumorlab._shadowing import check_unshadowed

check_unshadowed("gossip_model", "adversary")

from adversary.attacks import Guess, Knowledge, Observation
from adversary.audit import audit
from adversary.precision import simulate_attack, worst_source
from gossip_model.guarantees import bounds, plan
from gossip_model.scenario import Scenario
from gossip_model.simulator.spreading import simulate_spread, spread_curves
from gossip_model.topology import Graph, load_graph, place_curious
from service_kit.errors import SettingError

__all__ = [
    "Graph",
    "Guess",
    "Knowledge",
    "Observation",
    "Scenario",
    "SettingError",
    "audit",
    "bounds",
    "load_graph",
    "place_curious",
    "plan",
    "simulate_attack",
    "simulate_spread",
    "spread_curves",
    "worst_source",
]
