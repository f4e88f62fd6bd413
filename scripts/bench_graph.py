"""Simulated messages a second on an 8-regular graph of 65,536 nodes, against cynetdiff; and memory by edges.

Needs the `bench` extra. Exits 1 if a target is missed. Times are CPU times on one core, taken in turns.
cynetdiff simulates another model, the independent cascade, in which an activation tries every neighbour.
"""

import statistics
import sys
import time
import tracemalloc

import networkx as nx
from cynetdiff.utils import networkx_to_ic_model

from gossip_model.simulator.batches import running
from rumorlab.lab import Graph, Scenario, load_graph, simulate_spread

NODES, DEGREE, ROUNDS, RUNS = 65_536, 8, 5, 10


def messages_a_second(graph: Graph, s: float, seed: int) -> float:
    start = time.process_time()
    spread = simulate_spread(Scenario(graph.nodes, s=s, graph=graph), RUNS, seed=seed)
    return spread.sent.mean * RUNS / (time.process_time() - start)


def bytes_an_edge(nodes: int) -> float:
    """The peak, from the list of edges to the end of a spread."""
    edges = [(node, (node + step) % nodes) for node in range(nodes) for step in (1, 17, 291, 1021)]
    tracemalloc.start()
    simulate_spread(Scenario(nodes, s=1, graph=Graph.from_edges(nodes, edges)), 1, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / len(edges)


def main() -> bool:
    graph = load_graph(f"regular:{DEGREE}", NODES, seed=1)
    assert graph is not None
    # Every try succeeds, so the cascade covers the graph and wastes the fewest tries for each activation.
    cascade, _ = networkx_to_ic_model(nx.Graph(graph.edges()).to_directed(), activation_prob=1.0, rng=1)
    cascade.set_seeds([0])

    def activations_a_second() -> float:
        start, activations = time.process_time(), 0
        for _ in range(RUNS):
            cascade.reset_model()
            cascade.advance_until_completion()
            activations += cascade.get_num_activated_nodes()
        return activations / (time.process_time() - start)

    stays = (0.1, 1.0)
    messages_a_second(graph, 1, 0)
    rounds = [
        [activations_a_second(), *(messages_a_second(graph, s, seed) for s in stays)]
        for seed in range(ROUNDS)
    ]
    peer, *own = map(statistics.median, zip(*rounds, strict=True))
    print(f"cynetdiff (another model): {peer / 1e6:.2f} million activations a second")
    for s, rate in zip(stays, own, strict=True):
        print(
            f"rumorlab, s={s:g}: {rate / 1e6:.1f} million messages a second, {rate / peer:.1f}x (target: 10)"
        )
    sizes = {nodes: bytes_an_edge(nodes) for nodes in (2**12, 2**14, 2**16)}
    for nodes, size in sizes.items():
        print(f"{nodes * DEGREE // 2:,} edges: {size:.0f} bytes for each at the peak")
    growth = sizes[2**16] / sizes[2**12]
    print(f"largest graph over the smallest: {growth:.2f} (target: under 1.25)")
    return min(own) / peer >= 10 and growth < 1.25


if __name__ == "__main__":
    with running(threads=1):
        sys.exit(not main())
