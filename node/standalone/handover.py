"""Whether another peer took a rumor that began here.

This only watches the answers that every sender gets. A probe or one more retry would mark the source.
"""

import asyncio

import structlog

from node.live_rumor import LiveRumor


class Handover:
    def __init__(self, live: LiveRumor) -> None:
        self._rumor = live.rumor.id
        self._taken = False
        self._settled = asyncio.Event()
        live.on_shared = self._succeed
        # A message that no peer takes comes back to its sender, so an idle source has spent its budget.
        live.on_idle = live.on_end = self._give_up

    async def was_taken(self) -> bool:
        await self._settled.wait()
        return self._taken

    def _succeed(self) -> None:
        self._taken = True
        self._settled.set()

    def _give_up(self) -> None:
        if not self._settled.is_set():
            self._settled.set()
            structlog.get_logger().warning("rumor lost: no peer took it", rumor=self._rumor)
