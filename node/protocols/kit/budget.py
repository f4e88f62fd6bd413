"""How many messages a node may send for one rumor.

A node that has spent its budget absorbs what it receives, so a rumor ends with no coordinator. A small
budget saves messages and risks missing a node.
"""

import math

DEFAULT_MISS = 1e-4


def send_budget(nodes: int, s: float, miss: float = DEFAULT_MISS) -> int:
    """A budget K with which, on the complete graph, some node is missed with probability at most `miss`.

    At s=0 the single token dies at the first node that it visits K+1 times. Between any two nodes each visit
    is a fair coin, so that happens before some other node's first visit with probability at most
    n(n-1)·2^-(K+1). For s>0 the formula is not proven: tests/node/test_budget.py holds it against exact
    chains and simulations.
    """
    if nodes <= 2:  # whatever s is, the other node is missed when all K messages are self-sends
        return max(1, math.ceil(-math.log2(miss)))
    # At s=1 a given node is missed when all (n-1)·K messages of the others pass it by.
    at_one = math.log(nodes / miss) / -((nodes - 1) * math.log1p(-1 / nodes))
    at_zero = math.log2(nodes * (nodes - 1) / miss) - 1
    line = at_one + (1 - s) * max(0.0, at_zero - at_one)
    # At any s<1 one spent node can end the rumor as it does at s=0, if all others happen to mute. In a small
    # network that is likely enough to need more than the line. The exact chains put the exponent of that
    # chance above (n-2)/3.
    all_mute = (nodes - 2) / 3 * math.log2(1 - s) if s < 1 else -math.inf
    return math.ceil(max(line, at_zero + all_mute))


def backstop_budget(nodes: int) -> int:
    """The budget under `stop=global`: so large that it binds only when the orchestrator is gone."""
    return 2 * send_budget(nodes, 0.0, 1e-9)
