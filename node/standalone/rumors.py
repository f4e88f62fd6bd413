"""The rumors that a peer holds, within bounds, when no orchestrator says which have ended.

A rumor is known by its whole body. Were it known by its id, a member could send that id with another
payload, and see who passes on the first one instead: those peers held it already.
"""

import hashlib
from collections import OrderedDict

from node.live_rumor import LiveRumor

MAX_HELD = 1024
# A message lives for seconds, so a rumor must be remembered only until this many more have ended.
MAX_REMEMBERED = 65_536


def digest_of(body: bytes) -> bytes:
    return hashlib.blake2b(body, digest_size=32).digest()


class Rumors:
    """Retires a rumor that has been quiet for `quiet_seconds`, or the quietest when too many are held."""

    def __init__(self, quiet_seconds: float) -> None:
        self._quiet_seconds = quiet_seconds
        self._held: OrderedDict[bytes, tuple[LiveRumor, float]] = OrderedDict()
        self._ended: OrderedDict[bytes, None] = OrderedDict()

    @property
    def busy(self) -> int:
        return sum(live.busy for live, _ in self._held.values())

    def has_ended(self, digest: bytes) -> bool:
        return digest in self._ended

    def find(self, digest: bytes) -> LiveRumor | None:
        return self._held[digest][0] if digest in self._held else None

    def heard(self, digest: bytes, live: LiveRumor, now: float) -> None:
        self._held[digest] = (live, now)
        self._held.move_to_end(digest)
        while self._held:
            oldest, (_, last_heard) = next(iter(self._held.items()))
            if len(self._held) <= MAX_HELD and now - last_heard < self._quiet_seconds:
                break
            self._retire(oldest)

    def close(self) -> None:
        for digest in list(self._held):
            self._retire(digest)

    def _retire(self, digest: bytes) -> None:
        self._held.pop(digest)[0].end()
        self._ended[digest] = None
        if len(self._ended) > MAX_REMEMBERED:
            self._ended.popitem(last=False)
