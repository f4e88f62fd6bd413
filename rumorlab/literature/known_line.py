"""What is known in closed form of Dandelion's line. A ward is the honest nodes between two curious ones."""

import math

import numpy as np

from adversary.metrics import Estimate
from gossip_model.clues import MARKED, Floats, ReadLimit
from gossip_model.scenario import Scenario
from gossip_model.simulator.pooling import pooled_share, share_runs
from gossip_model.simulator.trials import Trials, known_routes


def per_node_limit(share: float) -> float:
    """The per-node precision of the first sender heard, with no stem end, as the line grows."""
    return share**2 * math.log(1 / share) / (1 - share)


def per_node_exact(nodes: int, curious: int) -> float:
    """The same on a finite line. The last node of a ward is assigned all of the ward's rumors."""
    honest, lines = nodes - curious, math.comb(nodes - 1, curious - 1)
    sizes = range(1, honest + 1)
    mean_inverse = sum(math.comb(nodes - size - 2, curious - 2) / lines / size for size in sizes)
    return curious / honest * mean_inverse


def median_entropy(scenario: Scenario, runs: int, seed: int) -> Estimate:
    """In bits, of the exact posterior on a known line, over simulated rumors that were heard as a stem."""
    lines = [_entropies(*part) for part in share_runs(scenario, runs, seed)]
    entropies = np.concatenate(lines)
    median = float(np.quantile(entropies, 0.5, method="inverted_cdf"))
    # Woodruff's interval: the uncertainty in the share below the median, read back through the quantiles.
    below = [int((each <= median).sum()) for each in lines]
    low, high = pooled_share(below, list(map(len, lines)))
    margin = (high - low) / 2
    ends = np.quantile(entropies, [0.5 - margin, 0.5 + margin], method="inverted_cdf")
    return Estimate(median, *ends.tolist())


def _entropies(line: Scenario, runs: int, seed: int) -> Floats:
    routes = known_routes(line.settings)
    assert routes is not None
    before, curious = {route[0]: node for node, route in routes.items()}, set(line.curious_nodes)
    entropy = np.zeros(line.nodes)
    for spy in curious:
        node, size = before[spy], 0
        while node not in curious:
            node, size = before[node], size + 1
        # Each further hop is one more receiver that did not end the stem.
        odds = (1 - line.stem_end) ** np.arange(size)
        chances = odds / odds.sum()
        entropy[before[spy]] = -(chances * np.log2(chances)).sum()
    clues = [batch.clues for batch in Trials(line.settings, runs, seed).watch(ReadLimit(1))]
    return np.concatenate([entropy[each.node[each.marks & MARKED > 0]] for each in clues])
