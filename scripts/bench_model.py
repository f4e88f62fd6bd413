"""One full spread at n=65,536 on one core, against peers; its growth with n; its memory at n=10^8.

Needs the `bench` extra. Exits 1 if a target is missed. Times are CPU times, taken in turns in this one run.
epiworldpy simulates another model, SIR on a fully mixed population: it is the fastest peer, not a like one.
"""

import math
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

from epiworldpy.epimodels import ModelSIRCONN

from gossip_model.simulator.batches import running
from rumorlab.lab import Scenario, simulate_spread

NODES, ROUNDS, RUNS = 65_536, 9, 30
LARGE = """
import resource, sys
from rumorlab.lab import Scenario, simulate_spread
assert simulate_spread(Scenario(10**8), 1, seed=1).all_informed == 1
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
"""


def cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def ours(nodes: int, s: float, runs: int, seed: int) -> float:
    """Seconds for one spread, through the public API."""
    return cpu_seconds(lambda: simulate_spread(Scenario(nodes, s=s), runs, seed=seed)) / runs


def alone(s: float, seed: int) -> float:
    """As the peer is timed: a call for each spread, so that none shares the cost of setting up."""
    return statistics.fmean(ours(NODES, s, 1, RUNS * seed + run) for run in range(RUNS))


def epiworld(seed: int) -> None:
    model = ModelSIRCONN("r", NODES, 10 / NODES, 1.0, 1.0, 0.0)
    model.verbose_off()
    model.run(30, seed)


def literal(s: float) -> None:
    """Algorithm 1 line by line. The list beside the set of active nodes makes a draw take constant time."""
    rng = random.Random(1)
    informed, active, order = {0}, {0}, [0]
    while len(informed) < NODES:
        at = rng.randrange(len(order))
        if rng.random() >= s:
            active.remove(order[at])
            order[at] = order[-1]
            order.pop()
        target = rng.randrange(NODES)
        informed.add(target)
        if target not in active:
            active.add(target)
            order.append(target)


def main() -> bool:
    # Before this process grows: a child starts with its parent's peak.
    megabytes = float(subprocess.check_output([sys.executable, "-c", LARGE]))
    print(f"peak memory at n=10^8: {megabytes:.0f} MB (target: under 300)")
    stays = (0.0, 0.1, 0.5, 1.0)
    ours(100, 0.1, 1, 0)
    rounds = [[cpu_seconds(epiworld, seed), *(alone(s, seed) for s in stays)] for seed in range(ROUNDS)]
    peer, *own = map(statistics.median, zip(*rounds, strict=True))
    print(f"epiworldpy (another model): {peer * 1e3:.0f} ms")
    print(f"pure Python, s=0.1: {cpu_seconds(literal, 0.1) * 1e3:.0f} ms")
    for s, seconds in zip(stays, own, strict=True):
        print(f"rumorlab, s={s:g}: {seconds * 1e3:.2f} ms, {peer / seconds:.0f} times faster (target: 100)")
    sizes, costs = (2**16, 2**19, 2**22), []
    rounds = [[ours(nodes, 0.1, 2**22 // nodes, seed) for nodes in sizes] for seed in range(ROUNDS)]
    for nodes, seconds in zip(sizes, map(statistics.median, zip(*rounds, strict=True)), strict=True):
        costs.append(seconds / (nodes * math.log(nodes)))
        print(f"n={nodes:,}: {costs[-1] * 1e9:.1f} ns for each of n·ln(n)")
    print(f"largest of these over the smallest: {max(costs) / min(costs):.2f} (target: under 2)")
    return megabytes < 300 and peer / max(own) >= 100 and max(costs) / min(costs) < 2


if __name__ == "__main__":
    with running(threads=1):
        sys.exit(not main())
