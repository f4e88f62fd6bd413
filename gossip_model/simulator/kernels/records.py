"""What the kernels and the engine write down: a row of results, clues and a curve for each rumor."""

from typing import NamedTuple

from gossip_model.clues import Bools, Floats, Ints
from gossip_model.simulator.kernels.compiler import inlined

# The fields of a row. The first three are counted up to the message that informed the last live node.
# Only the engine fills in the last two: the time until most nodes are informed, and all requests.
MESSAGES, REQUESTS, TIME, SENT, ENDED, MISSED, STEPS, MOST, ASKED = range(9)
FIELDS = 9
MOST_SHARE = 0.9


class Results(NamedTuple):
    """The arrays of one batch. `sources` and `spacing` are given, and the others are filled in."""

    sources: Ints
    suspects: Ints
    """[trial, suspect]. It has no columns if all honest nodes are suspect."""
    table: Ints
    """This and the next four are [trial, rumor, ...]."""
    silent: Bools
    log_ends: Ints
    seen: Ints
    rows: Floats
    curves: Floats
    spacing: float


@inlined
def trace(curve: Floats, spacing: float, filled: int, until: float, informed: int, active: int) -> int:
    """These counts held at the curve's points before `until`. Returns how many points are now filled."""
    while filled < len(curve) and filled * spacing < until:
        curve[filled, 0] = informed
        curve[filled, 1] = active
        filled += 1
    return filled
