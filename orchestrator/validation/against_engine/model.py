"""Rumors from the event engine, on the very network of a cluster.

The engine logs only what curious nodes receive. They follow the protocol like all others, so here every node
but the source is made curious. The log then holds what a live trace holds.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from gossip_model.clues import ReadLimit
from gossip_model.settings import Settings
from gossip_model.simulator.kernels import records
from gossip_model.simulator.trials import Batch, Trials
from gossip_model.topology import Graph
from orchestrator.validation.against_engine.measures import Measures, Receipts, Rumor, Sample, sample_of


@dataclass(frozen=True)
class Model:
    settings: Settings
    """With a graph. Build one with `of`."""
    rumors: int = 1
    """In each trial."""

    @classmethod
    def of(cls, settings: Settings, rumors: int = 1) -> "Model":
        """The complete graph is spelled out, as only on a graph can any nodes be the curious ones."""
        if settings.graph is None:
            graph = Graph.from_edges(settings.nodes, list(combinations(range(settings.nodes), 2)))
            network = replace(settings.network, graph=graph, placed=tuple(settings.curious_nodes))
            settings = replace(settings, network=network)
        return cls(settings, rumors)

    async def sample(self, runs: int, seed: int, hop_delay: float = 0.0) -> Sample:
        measures = Measures(self.settings)
        return sample_of([measures.of_trial(trial) async for trial in self.trials(runs, seed, hop_delay)])

    async def trials(self, runs: int, seed: int, hop_delay: float = 0.0) -> AsyncIterator[list[Rumor]]:
        """Each has a uniform honest source. The engine runs in a thread, so that Ctrl-C is heard."""
        batches = self._batches(runs, seed, hop_delay)
        while batch := await asyncio.to_thread(lambda: next(batches, None)):
            for trial in batch:
                yield trial

    def _batches(self, runs: int, seed: int, hop_delay: float) -> Iterator[list[list[Rumor]]]:
        settings, measures = self.settings, Measures(self.settings)
        everyone = set(range(settings.nodes))
        honest = sorted(everyone - set(settings.curious_nodes))
        counts = np.random.default_rng(seed).multinomial(runs, np.full(len(honest), 1 / len(honest)))
        for source, count in zip(honest, counts.tolist(), strict=True):
            if count:
                others = tuple(sorted(everyone - {source}))
                network = replace(settings.network, curious=len(others), placed=others, hop_delay=hop_delay)
                watched = replace(settings, network=network)
                trials = Trials(watched, count, seed, rumors=self.rumors, purpose=f"source {source}")
                for batch in trials.record(ReadLimit(1)):
                    yield self._read(batch, source, hop_delay, measures)

    def _read(self, batch: Batch, source: int, hop_delay: float, measures: Measures) -> list[list[Rumor]]:
        log = batch.excerpts.log
        senders, receivers, marks, times = (log[name] for name in ("sender", "receiver", "mark", "time"))
        sent = times - self.settings.delays(senders, receivers) - hop_delay
        receipts = Receipts(senders, receivers, marks, times, sent, measures.inbound(senders, receivers))
        listed = measures.listed(source, senders, receivers, marks)
        rumors, ends = [], batch.excerpts.ends.ravel().tolist()
        for start, end, row in zip([0, *ends], ends, batch.rows.reshape(len(ends), -1), strict=False):
            own = receipts.where(start + np.flatnonzero(listed[start:end]))
            is_whole = self.settings.protocol.kind.spreads_once or math.isnan(row[records.MESSAGES])
            fields = [records.SENT, records.ASKED] if is_whole else [records.MESSAGES, records.REQUESTS]
            messages, requests = row[fields].tolist()
            heard = measures.first_heard(own.sender, own.receiver, own.mark)
            rumors.append(Rumor(source, own, messages, requests, heard))
        return [rumors[at : at + self.rumors] for at in range(0, len(rumors), self.rumors)]
