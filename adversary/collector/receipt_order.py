"""Rebuilds the order in which curious nodes received one rumor. There is no I/O here.

The outcome depends only on which batches have arrived: not on their order, nor on repeats. Times are
used for sorting. The paper's adversary knows the relative order alone, so they go no further unless the
observer has a clock or an attack needs them.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

from adversary.attacks import Observation
from node.experiment.report import Receipt, ReceiptBatch


class _Reporter:
    def __init__(self) -> None:
        self.receipts: dict[int, Receipt] = {}
        self.watermark = -math.inf
        self._gapless = 0
        # A watermark that follows receipt number k counts only once all of the first k are here.
        self._promised: dict[int, float] = {}

    def add(self, batch: ReceiptBatch) -> None:
        self.receipts.update(enumerate(batch.receipts, batch.first))
        count = batch.first + len(batch.receipts)
        as_of = math.inf if batch.closed else batch.as_of
        self._promised[count] = max(as_of, self._promised.get(count, -math.inf))
        while self._gapless in self.receipts:
            self._gapless += 1
        for kept in [count for count in self._promised if count <= self._gapless]:
            self.watermark = max(self.watermark, self._promised.pop(kept))


class ReceiptOrder:
    def __init__(
        self, curious: Iterable[int], batches: Iterable[ReceiptBatch] = (), rate: float | None = None
    ) -> None:
        """With a `rate`, observations have times in the protocol's unit, since the first of them."""
        self._rate = rate
        self._began: float | None = None
        self._curious = frozenset(curious)
        self._reporters: defaultdict[int, _Reporter] = defaultdict(_Reporter)
        for batch in batches:
            self.add(batch)

    def count_from(self, began: float, rate: float | None) -> None:
        self._began, self._rate = began, rate

    def add(self, batch: ReceiptBatch) -> None:
        if batch.receiver in self._curious:
            self._reporters[batch.receiver].add(batch)

    def observations(self, settled: bool = False) -> list[Observation]:
        """In order of receipt. With `settled`, only those that no later report can precede."""
        settled_until = math.inf
        if settled:
            settled_until = min((self._reporters[node].watermark for node in self._curious), default=math.inf)
        rows = sorted(
            (receipt.time, receiver, number, receipt)
            for receiver, reporter in self._reporters.items()
            for number, receipt in reporter.receipts.items()
            if receipt.time < settled_until
        )
        rate, first = self._rate, rows[0][0] if rows else 0.0
        # Clocks that differ can put the start after the first receipt.
        zero = first if self._began is None else min(first, self._began)
        return [
            Observation.of(
                receipt.sender, receiver, receipt.mark, receipt.empty, None, rate and (time - zero) * rate
            )
            for time, receiver, _, receipt in rows
        ]

    def awaited(self) -> list[int]:
        """The curious nodes that may have more to report."""
        return sorted(node for node in self._curious if self._reporters[node].watermark < math.inf)
