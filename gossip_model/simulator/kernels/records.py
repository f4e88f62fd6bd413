"""What both spreading kernels write down: a row of results and a curve for each rumor."""

from gossip_model.clues import Floats
from gossip_model.simulator.kernels.compiler import inlined

# The fields of a row. The first three are counted up to the message that informed the last live node.
MESSAGES, REQUESTS, TIME, SENT, ENDED, MISSED, STEPS = range(7)
FIELDS = 7


@inlined
def trace(curve: Floats, spacing: float, filled: int, until: float, informed: int, active: int) -> int:
    """These counts held at the curve's points before `until`. Returns how many points are now filled."""
    while filled < len(curve) and filled * spacing < until:
        curve[filled, 0] = informed
        curve[filled, 1] = active
        filled += 1
    return filled
