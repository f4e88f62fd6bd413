"""Compiles the simulator into its cache once. Otherwise several test workers would, at the same time."""

import gc

from node.protocols.kit.registry import built_in
from rumorlab.lab import Scenario, load_graph, simulate_attack, simulate_spread

if __name__ == "__main__":
    gc.set_threshold(100_000)
    variants = [{}, {"sync": True}, {"graph": load_graph("ring", 4)}, {"protocol": "flood"}]
    for variant in [*variants, *({"protocol": name, "budget": 9} for name in built_in())]:
        simulate_spread(Scenario(4, **variant), 1)
    simulate_attack(Scenario(4, 1), 1)
    simulate_attack(Scenario(4, 1, graph=load_graph("ring", 4), placed=(0,)), 1)
    simulate_attack(Scenario(4, 1, protocol="flood", graph="ring", observer="timestamps"), 1)
