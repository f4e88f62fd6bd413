"""How many messages a node may send for one rumor.

A node that has spent its budget absorbs what it receives, so a rumor ends with no coordinator. A small
budget saves messages and risks missing a node.
"""

import math

DEFAULT_MISS = 1e-4


def send_budget(nodes: int, s: float, miss: float = DEFAULT_MISS) -> int:
    """A budget K with which, on the complete graph, some node is missed with probability at most `miss`.

    At s=1 every node sends K messages, so one of n is missed with probability about n·e^-K. At s=0 the
    single token dies at the first node that it visits K+1 times. Between any two nodes each visit is a
    fair coin, so that happens before some other node's first visit with probability at most
    n(n-1)·2^-(K+1). In between, the need falls faster than the straight line used here, which
    tests/node/test_budget.py checks by simulation.
    """
    at_one = math.log(nodes / miss)
    at_zero = max(at_one, math.log2(nodes * max(nodes - 1, 1) / miss) - 1)
    return math.ceil(at_zero - s * (at_zero - at_one))


def backstop_budget(nodes: int) -> int:
    """The budget under `stop=global`: so large that it binds only when the orchestrator is gone."""
    return 2 * send_budget(nodes, 0.0, 1e-9)
