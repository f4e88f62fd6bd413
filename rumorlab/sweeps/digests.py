"""What a point's key is made with: the digest of any value or user's code, and that of our own code."""

from functools import cache
from pathlib import Path

from gossip_model.own_code import digest_of_sources
from service_kit.identity import digest

__all__ = ["code_digest", "digest"]

_ROOT = Path(__file__).parents[2]
_MEASURING = ("gossip_model", "adversary", "node/protocols", "rumorlab/sweeps", "rumorlab/literature")


@cache
def code_digest() -> str:
    """Of the code that measures a point. A version number would not show a change between releases."""
    files = (file for folder in _MEASURING for file in (_ROOT / folder).rglob("*.py"))
    return digest_of_sources(sorted(files, key=Path.as_posix))
