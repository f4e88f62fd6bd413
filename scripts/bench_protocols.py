"""What the deployed protocols cost: against a flood in plain Python, for each event, and on a large network.

Exits 1 if a target is missed. Times are CPU times on one core, taken in turns.
"""

import heapq
import os
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from gossip_model.simulator.batches import running
from gossip_model.simulator.kernels import records as field
from gossip_model.simulator.trials import Trials
from rumorlab.lab import Scenario

NODES, ROUNDS, LATENCY = 200, 7, "normal:0.171:0.076"
OTHERS = ("diffusion", "bitcoin", "dandelion-line", "bip156", "monero", "gossipsub", "geth")
Links = list[list[tuple[int, float]]]


def plain_flood(links: Links, source: int) -> float:
    """When the last node is informed. Every message goes through the heap."""
    informed, heap, last = [False] * len(links), [(0.0, source, source)], 0.0
    while heap:
        now, node, sender = heapq.heappop(heap)
        if not informed[node]:
            informed[node], last = True, now
            for peer, delay in links[node]:
                if peer != sender:
                    heapq.heappush(heap, (now + delay, peer, node))
    return last


def pruned_flood(links: Links, source: int) -> float:
    """The same with the engine's shortcut, which makes it Dijkstra's algorithm."""
    earliest, heap, last = [np.inf] * len(links), [(0.0, source)], 0.0
    earliest[source] = 0.0
    while heap:
        now, node = heapq.heappop(heap)
        if now == earliest[node]:
            last = now
            for peer, delay in links[node]:
                if now + delay < earliest[peer]:
                    earliest[peer] = now + delay
                    heapq.heappush(heap, (now + delay, peer))
    return last


def links_of(scenario: Scenario) -> Links:
    graph = scenario.graph
    assert graph is not None
    links: Links = []
    for node in range(graph.nodes):
        peers = np.array(graph.neighbors(node))
        delays = scenario.settings.delays(np.full(len(peers), node), peers)
        links.append(list(zip(peers.tolist(), delays.tolist(), strict=True)))
    return links


def in_python(flood: Callable[[Links, int], float], links: Links, _seed: int) -> tuple[float, float]:
    start = time.process_time()
    for source in range(NODES):
        flood(links, source)
    return (time.process_time() - start) / NODES, np.nan


def on_engine(scenario: Scenario, runs: int, seed: int) -> tuple[float, float]:
    """Seconds for each rumor and for each event: a handler's call, a message of any kind, or a timer."""
    start = time.process_time()
    events = sum(
        batch.rows[..., field.STEPS].sum() for batch in Trials(scenario.settings, runs, seed).spread()
    )
    spent = time.process_time() - start
    return spent / runs, spent / events


def check_same_flood(scenario: Scenario, links: Links) -> None:
    batch = next(Trials(scenario.settings, 50, 0).spread())
    for flood in (plain_flood, pruned_flood):
        theirs = [flood(links, source) for source in batch.sources]
        np.testing.assert_allclose(batch.rows[:, 0, field.TIME], theirs)


def small_network() -> bool:
    scenarios = {
        name: Scenario(NODES, graph="regular:8", latency=LATENCY, protocol=name)
        for name in ("flood", *OTHERS)
    }
    links = links_of(scenarios["flood"])
    check_same_flood(scenarios["flood"], links)
    cases = {
        "plain": partial(in_python, plain_flood, links),
        "pruned": partial(in_python, pruned_flood, links),
        **{name: partial(on_engine, scenario, 3000) for name, scenario in scenarios.items()},
    }
    for scenario in scenarios.values():
        on_engine(scenario, 1, 0)
    rounds = [{name: case(seed) for name, case in cases.items()} for seed in range(ROUNDS)]

    def median(name: str, per_event: bool = False) -> float:
        return statistics.median(each[name][per_event] for each in rounds)

    def over_flood(name: str, per_event: bool = False) -> float:
        return statistics.median(each[name][per_event] / each["flood"][per_event] for each in rounds)

    print(f"flood: {median('flood') * 1e6:.0f} µs a rumor, {median('flood', True) * 1e9:.0f} ns an event")
    print(f"a minimal heapq loop takes {over_flood('plain'):.1f} times as long (target: at least 15)")
    print(f"a heapq loop that skips repeats, as the engine does: {over_flood('pruned'):.1f} times")
    for name in OTHERS:
        ratio = f"{over_flood(name, True):.2f} times flood's cost for each event (target: at most 3)"
        print(f"{name}: {median(name) * 1e6:.0f} µs a rumor, {ratio}")
    return over_flood("plain") >= 15 and all(over_flood(name, True) <= 3 for name in OTHERS)


def large_scenario(nodes: int) -> Scenario:
    return Scenario(nodes, graph="outbound:8", latency=LATENCY, protocol="monero")


def bytes_a_link(nodes: int) -> float:
    """At the peak of drawing the network and spreading one rumor. All of the engine's memory is NumPy's."""
    tracemalloc.start()
    on_engine(large_scenario(nodes), 1, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * nodes)


def large_network() -> bool:
    start = time.process_time()
    scenario = large_scenario(100_000)
    drawing = time.process_time() - start
    rumor = on_engine(scenario, 1, 0)[0]
    print(
        f"monero on 100,000 nodes: {rumor:.2f} s for a rumor (target: under 2), {drawing:.2f} s for the graph"
    )
    small, large = bytes_a_link(25_000), bytes_a_link(100_000)
    print(
        f"bytes for each link: {small:.0f} on 25,000 nodes, {large:.0f} on 100,000 (target: at most 10% more)"
    )
    return rumor < 2 and large <= 1.1 * small


if __name__ == "__main__":
    # The engine has a thread of its own, and two cores of a shared machine are not equally fast.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with running(threads=1):
        sys.exit(not all([small_network(), large_network()]))
