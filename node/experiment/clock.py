"""The orchestrator's clock, as a node estimates it. Receipts on different machines are ordered by it."""

import math
import time
from collections import deque
from collections.abc import Callable

# Where clocks differ there is a sample each heartbeat. This is then a minute, in which a real clock
# drifts by about a millisecond.
_SAMPLES = 32


class Clock:
    def __init__(self, local: Callable[[], float] = time.time) -> None:
        self.local = local
        self.offset = 0.0
        # How far the estimate can be off. Zero when nothing suggests that the two clocks differ.
        self.error = 0.0
        self._bounds: deque[tuple[float, float]] = deque(maxlen=_SAMPLES)
        self._latest = -math.inf

    def add_sample(self, sent: float, remote: float) -> None:
        """The remote clock read `remote` at some moment between local time `sent` and now."""
        self._bounds.appendleft((remote - self.local(), remote - sent))
        low, high = self._bounds[0]
        for older_low, older_high in self._bounds:
            if older_low > high or older_high < low:
                break  # a clock has been set or has drifted since, so older samples no longer hold
            low, high = max(low, older_low), min(high, older_high)
        # Nodes on one machine share a clock. Correcting it by the noise of a round trip could only
        # put receipts out of order.
        same_clock = low <= 0 <= high
        self.offset = 0.0 if same_clock else (low + high) / 2
        self.error = 0.0 if same_clock else (high - low) / 2

    def now(self) -> float:
        """Never runs backwards: a watermark is a promise about all later readings."""
        self._latest = max(self._latest, self.local() + self.offset)
        return self._latest
