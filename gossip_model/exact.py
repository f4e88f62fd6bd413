"""Exact values for asynchronous Algorithm 1 on the complete graph. Nothing here samples."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gossip_model.checks import check_network

MAX_CHAIN = 2_000_000
# Sums with more terms than twice this are integrated between their two ends.
_SUMMED = 500_000


def mean_messages(nodes: int) -> float:
    """n·H(n-1) for every s: each message goes to a uniform node, so informing all is coupon collecting."""
    return mean_time(nodes, 0.0)


def sd_messages(nodes: int) -> float:
    missing = np.arange(1, min(nodes, _SUMMED), dtype=np.float64)
    inverse_squares = float(np.sum(missing**-2))
    if nodes > _SUMMED:
        inverse_squares += 1 / (_SUMMED - 0.5) - 1 / (nodes - 0.5)
    return math.sqrt(nodes**2 * inverse_squares - mean_messages(nodes))


def mean_time(nodes: int, s: float) -> float:
    """Wake-up periods until all are informed.

    While i nodes are informed, n/(n-i) messages are sent on average, and before each the number of active
    nodes is 1 + Binomial(i-1, s): a message to an informed node keeps that law, and one to a new node adds
    a coin to it. The mean wait for a message is then E[1/active] = (1-(1-s)^i)/(i·s).
    """
    check_network(nodes, 0, s)

    def term(informed: NDArray[np.float64]) -> NDArray[np.float64]:
        if s == 0:
            return nodes / (nodes - informed)
        some_stay = 1.0 if s == 1 else -np.expm1(informed * math.log1p(-s))
        return nodes / (nodes - informed) * (some_stay / (informed * s))

    if nodes <= 2 * _SUMMED + 2:
        return float(term(np.arange(1.0, nodes)).sum())
    ends = np.arange(1.0, _SUMMED + 1)
    points, weights = np.polynomial.legendre.leggauss(64)
    low, high = math.log(_SUMMED + 0.5), math.log(nodes / 2)
    middle = np.exp(low + (points + 1) / 2 * (high - low))
    integral = (weights * middle * (term(middle) + term(nodes - middle))).sum() * (high - low) / 2
    return float(term(ends).sum() + term(nodes - ends).sum() + integral)


@lru_cache(maxsize=256)
def exact_map_precision(nodes: int, curious: int, s: float) -> float | None:
    """How often the first node heard is the source, with all honest nodes suspect.

    Until a curious node is reached, the state is whether the source is active and how many other nodes
    are. None when that chain is too long to solve, which takes over 2 million nodes, few of them curious.
    """
    from scipy.linalg import solve_banded

    check_network(nodes, curious, s)
    honest = nodes - curious
    if curious == 0 or honest == 1:
        return 1 / honest
    # A message adds an active node with probability at most s and is heard with probability f/n, so the
    # chain passes this many with probability under e^-36.
    most = min(honest - 1, math.ceil(36 / math.log1p(curious / nodes / max(s, 1e-9))) + 2)
    if most > MAX_CHAIN:
        return None
    state = np.arange(2 * most + 2)
    source, others = state % 2, state // 2
    active = np.maximum(source + others, 1)
    bands = np.zeros((7, state.size))
    bands[3] = 1

    def deliver(chance: NDArray[np.float64], source: NDArray[np.int64], others: NDArray[np.int64]) -> None:
        """The sender has acted and left this state. Its message now goes to an honest node."""
        for receivers, to in (
            (source + others, 2 * others + source),
            (1 - source, 2 * others + 1),
            (honest - 1 - others, 2 * np.minimum(others + 1, most) + source),
        ):
            real = chance > 0
            bands[3 + state[real] - to[real], to[real]] -= (chance * receivers / nodes)[real]

    deliver(s * (source + others) / active, source, others)
    deliver((1 - s) * source / active, 0 * source, others)
    deliver((1 - s) * others / active, source, others - 1)
    return float(solve_banded((3, 3), bands, curious / nodes * source / active)[1])
