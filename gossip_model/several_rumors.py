"""δ for M rumors from one source, from both sides. 1-(1-δ)^M is an upper bound only, and can be far off."""

import math

import numpy as np

from gossip_model.clues import Floats

# Past this, e^ε times a chance that has underflowed could matter.
_MAX_EXACT_EPSILON = 600


def exact_delta_at_zero(nodes: int, curious: int, rumors: int, epsilon: float = 0.0) -> float | None:
    """δ of Algorithm 1 at s=0 for rumors that never stop, at an `epsilon` for all of them together.

    Only the first sender heard depends on the source: it is the source with probability (f+1)/n, and any
    other honest node with 1/n. So the likelihood ratio of two sources is (f+1)^lead, where the lead is how
    much more often one is heard first than the other. None with no second source, or at a huge ε.

    At ε=0 no s has less, stopped or not: any s makes the source the first sender at least as often.
    """
    from scipy.special import betainc

    if curious == 0:
        return 0.0
    if nodes - curious < 2 or epsilon > _MAX_EXACT_EPSILON:
        return None
    either, chances = _binomial(rumors, (curious + 2) / nodes)
    # Of `either` rumors in which one of the two is first, the event asks for this many from one of them.
    needed = np.floor((either + epsilon / math.log(curious + 1)) / 2) + 1
    reachable = needed <= either
    needed, either, chances = needed[reachable], either[reachable], chances[reachable]
    as_source, as_relay = (
        float(chances @ betainc(needed, either - needed + 1, share / (curious + 2)))
        for share in (curious + 1, 1)
    )
    return min(1.0, max(0.0, as_source - math.exp(epsilon) * as_relay))


def least_delta_of_any_protocol(nodes: int, curious: int, rumors: int) -> float:
    """A lower bound at ε=0, for every protocol whose first message goes to a uniform node.

    The source is the first sender heard in at least k rumors with probability P(Binomial(M, f/n) ≥ k) or
    more. Other nodes are first in at most M(1-f/n) rumors on average, so at most a k-th as many of them get
    to k, and one of them does so with no more than its share of that.
    """
    from scipy.special import betainc

    others, beta = nodes - curious - 1, curious / nodes
    if curious == 0 or others == 0:
        return 0.0
    counts, _ = _binomial(rumors, beta)
    counts = counts[counts > 0]
    as_source = betainc(counts, rumors - counts + 1, beta)
    return max(0.0, float((as_source - rumors * (1 - beta) / (counts * others)).max()))


def _binomial(trials: int, chance: float) -> tuple[Floats, Floats]:
    """The counts that are not negligible, and their probabilities."""
    from scipy.stats import binom

    mean = trials * chance
    reach = 10 * math.sqrt(mean * (1 - chance)) + 40
    counts = np.arange(max(0, math.floor(mean - reach)), min(trials, math.ceil(mean + reach)) + 1.0)
    return counts, binom.pmf(counts, trials, chance)
