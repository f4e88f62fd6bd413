"""Says so when nodes die for lack of memory. They cannot: the kernel gives them no last word."""

import time
from contextlib import suppress
from pathlib import Path

import structlog

# The kernel counts a kill at once, and a machine that is out of memory can be slow to close the socket.
_COINCIDENCE_SECONDS = 10.0


class MemoryWatch:
    """The counter covers the whole machine, also inside a container, and kills under a group's limit too."""

    def __init__(self, counters: Path = Path("/proc/vmstat")) -> None:
        self._counters = counters
        self._seen = self._explained = self._kills()
        self._last_kill = 0.0
        self._crashes = 0

    def check(self, crashes: int, joining: bool, alive: int) -> None:
        """`crashes` counts the nodes lost so far. While others are `joining`, one may die unseen."""
        kills, now = self._kills(), time.monotonic()
        if kills > self._seen:
            self._seen, self._last_kill = kills, now
        if now - self._last_kill > _COINCIDENCE_SECONDS:
            self._explained = kills  # some other program was killed
        if kills > self._explained and (joining or crashes > self._crashes):
            structlog.get_logger().error(
                "out of memory: the kernel is killing processes, and takes nodes first",
                killed=kills - self._explained,
                nodes_alive=alive,
                remedy="run fewer nodes, or give them more memory; see `rumorlab doctor`",
            )
            self._explained = kills
        self._crashes = crashes

    def _kills(self) -> int:
        with suppress(OSError):
            for line in self._counters.read_text().splitlines():
                if line.startswith("oom_kill "):
                    return int(line.split()[1])
        return 0
