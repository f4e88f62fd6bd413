"""What `compare --deployed` takes where it is told nothing else."""

from collections.abc import Iterable

from node.protocols.kit import Protocol

PROTOCOLS = ("flood", "geth", "gossipsub", "diffusion", "bitcoin", "dandelion-line", "bip156", "monero")
BOTH_WAYS = {"gossipsub": "flood_publish"}
"""A switch that is deployed both on and off."""
NETWORK = {"curious": "10%", "graph": "outbound:8", "latency": "regions", "observer": "timestamps"}
S_VALUES = (0.0, 0.1, 0.25, 0.5, 1.0)
RATE_IS_FOUND = "Algorithm 1's is found by matching delays, and no other protocol here counts in periods"


def left_unnamed(named: Iterable[type[Protocol]]) -> tuple[str, ...]:
    """Other protocols join the deployed ones. To name one of those is to choose among them."""
    return () if any(kind.name in PROTOCOLS for kind in named) else PROTOCOLS
