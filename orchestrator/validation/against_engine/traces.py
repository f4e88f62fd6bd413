"""Brings a live rumor into the form of a simulated one, and notes what is amiss with it. No I/O is here."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adversary.collector.schema import Heard
from gossip_model.clues import NONE, Ints
from gossip_model.settings import Settings
from orchestrator.api.schema import RumorNetwork
from orchestrator.rumors.result import Result
from orchestrator.rumors.trace import Event
from orchestrator.validation.against_engine.measures import Measures, Receipts, Rumor
from orchestrator.validation.judging import disturbance

# A timer may ring this much too soon, and two machines' clocks may differ by it.
EARLY_SECONDS = 0.005


@dataclass(frozen=True)
class Traced:
    rumor: Rumor
    messages: int
    """Those with the rumor that crossed a link."""
    early: int
    """Those of them that arrived before their link's latency was over."""
    is_reported: bool
    """The collector has the receipts that the trace has, and has made the guess that follows."""


class TraceReader:
    def __init__(self, settings: Settings, network: RumorNetwork) -> None:
        self._settings, self._network, self._measures = settings, network, Measures(settings)
        self._place = {node: place for place, node in enumerate(network.places or network.nodes)}
        outline = settings.protocol.kind.outline
        self._marks = {name: number for number, name in enumerate(outline.mark_names)}
        self._carrying = {name for name, mark in self._marks.items() if outline.marks[mark].carries_rumor}

    def trouble(self, result: Result, events: Sequence[Event], network: RumorNetwork) -> str | None:
        """Why the rumor cannot be compared. One that died out by itself can, as the engine's may too."""
        if result.reason and not result.reason.startswith("it died out"):
            return f"incomplete, as {result.reason}"
        if (network.nodes, network.curious) != (self._network.nodes, self._network.curious):
            return "nodes died, froze or joined"
        if any(event.kind == "lost" for event in events):
            return "messages were lost, as their target was taken for dead"
        if unknown := {event.mark for event in events} - self._marks.keys():
            return f"the nodes sent the mark {min(unknown)!r}, which the protocol does not have"
        redirected = any(event.kind == "redirect" for event in events)
        return disturbance(result, len(network.nodes), len(network.curious), redirected)

    def read(self, result: Result, events: Sequence[Event], heard: Sequence[Heard]) -> Traced:
        source, rate = self._place[result.source], result.rate
        sent_at = {event.message: event.time for event in events if event.kind == "send"}
        arrived = [event for event in events if event.kind == "receive" and event.message in sent_at]
        asked = [event for event in events if event.kind == "request"]
        senders, receivers, marks = self._columns(
            [(event.peer, event.node, event.mark) for event in arrived]
            + [(event.node, event.peer, event.mark) for event in asked]
        )
        sent = rate * np.array([sent_at[event.message] for event in arrived] + [each.time for each in asked])
        due = sent + self._settings.delays(senders, receivers)
        # A trace has only the sending of a request or an announcement, so its receipt is worked out.
        times = due + result.delivery_latency
        times[: len(arrived)] = [rate * event.time for event in arrived]
        receipts = Receipts(
            senders, receivers, marks, times, sent, self._measures.inbound(senders, receivers)
        )
        receipts = receipts.where(self._measures.listed(source, senders, receivers, marks))
        receipts = receipts.where(np.argsort(receipts.time, kind="stable"))

        is_whole = self._settings.protocol.kind.spreads_once or result.status != "complete"
        messages = result.total_messages if is_whole else result.messages
        requests = result.total_requests if is_whole else result.requests
        known = [(seen.sender, seen.receiver, seen.mark) for seen in heard if seen.mark in self._marks]
        first_heard = self._measures.first_heard(*self._columns(known))
        return Traced(
            Rumor(source, receipts, float(messages), float(requests), first_heard),
            messages=sum(event.node != event.peer for event in arrived),
            early=int(np.count_nonzero(times < due - rate * EARLY_SECONDS)),
            is_reported=self._has_all(arrived, heard) and self._names(result, first_heard),
        )

    def _columns(self, messages: Sequence[tuple[int, int, str]]) -> tuple[Ints, Ints, Ints]:
        """Senders, receivers and marks, as the engine numbers them."""
        rows = [(self._place[one], self._place[other], self._marks[mark]) for one, other, mark in messages]
        table = np.array(rows, dtype=np.int64).reshape(-1, 3)
        return table[:, 0], table[:, 1], table[:, 2]

    def _has_all(self, arrived: Sequence[Event], heard: Sequence[Heard]) -> bool:
        curious = set(self._network.curious)
        traced = Counter((each.peer, each.node, each.mark) for each in arrived if each.node in curious)
        return traced == Counter(
            (seen.sender, seen.receiver, seen.mark) for seen in heard if seen.mark in self._carrying
        )

    def _names(self, result: Result, first_heard: int) -> bool:
        if result.attack != "map":  # in a series the guess draws on earlier rumors
            return True
        guess = NONE if result.drawn or result.guess is None else self._place[result.guess]
        return guess == first_heard
