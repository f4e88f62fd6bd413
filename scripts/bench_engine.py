"""What a message costs on the engine: compiled, in Python, and against Algorithm 1's fast path on a graph.

Exits 1 if a target is missed. Times are CPU times on one core, taken in turns.
"""

import statistics
import sys
import time

from gossip_model.simulator.batches import running
from node.protocols.muting import Muting
from rumorlab.lab import Scenario, load_graph, simulate_spread

NODES, ROUNDS = 200, 5


class InPython(Muting):
    name = "in-python"


def nanoseconds(scenario: Scenario, runs: int, seed: int) -> float:
    start = time.process_time()
    sent = simulate_spread(scenario, runs, seed=seed).sent.mean * runs
    return (time.process_time() - start) / sent * 1e9


def main() -> bool:
    graph = load_graph("regular:8", NODES, seed=1)
    cases = {
        "the fast path": (Scenario(NODES, graph=graph), 5000),
        # A budget that never binds sends Algorithm 1 through the engine.
        "the engine, compiled": (Scenario(NODES, graph=graph, budget=10**6), 2000),
        "the engine, in Python": (Scenario(NODES, graph=graph, protocol=InPython), 30),
    }
    for scenario, _ in cases.values():
        simulate_spread(scenario, 1)
    rounds = [[nanoseconds(*case, seed) for case in cases.values()] for seed in range(ROUNDS)]
    fast, compiled, python = costs = [statistics.median(column) for column in zip(*rounds, strict=True)]
    for name, cost in zip(cases, costs, strict=True):
        print(f"{name}: {cost:,.0f} ns for each message")
    print(f"compiled over the fast path: {compiled / fast:.1f}")
    print(f"Python over compiled: {python / compiled:.0f} (target: at least 20)")
    return python / compiled >= 20


if __name__ == "__main__":
    with running(threads=1):
        sys.exit(not main())
