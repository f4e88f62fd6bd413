"""What the model expects of a live rumor under Algorithm 1. Simulations here are seeded, so answers repeat.

Importing this module does not load Numba. The first call that simulates does.
"""

from gossip_model.clues import ReadLimit
from gossip_model.exact import exact_map_precision
from gossip_model.scenario import Scenario
from gossip_model.simulator.spreading import Curves, spread_curves
from gossip_model.simulator.trials import Trials


def spread_band(nodes: int, s: float, runs: int = 400, points: int = 200) -> Curves:
    """The 10%, 50% and 90% curves of the informed and active shares, against wake-up periods."""
    return spread_curves(Scenario(nodes, s=s), runs, seed=0, points=points)


def map_precision(
    nodes: int, curious: int, s: float, suspects: int | None = None, runs: int = 100_000
) -> float:
    """Exact with all honest nodes suspect. Else simulated, with a standard error of at most 0.5/√runs."""
    trials = Trials(
        Scenario(nodes, curious, s).settings, runs, seed=0, suspects=suspects, purpose="prediction"
    )
    if trials.suspect_count == nodes - curious and (exact := exact_map_precision(nodes, curious, s)):
        return exact
    hits = 0.0
    for batch in trials.watch(ReadLimit(1)):
        first = batch.clues.node[:, 0, 0]
        hits += float((first == batch.sources).sum() + (first < 0).sum() / trials.suspect_count)
    return hits / runs
