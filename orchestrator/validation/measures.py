"""What is measured of a rumor. The same code reads live and simulated ones, so that they cannot differ by it.

Times are in the protocol's unit. NaN stands for a value that a rumor does not have.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from adversary.collector.schema import Heard
from gossip_model.clues import NONE, Bools, Floats, Ints
from gossip_model.settings import Settings
from node.protocols.kit import PLAIN
from orchestrator.api.schema import RumorNetwork
from orchestrator.rumors.result import Result
from orchestrator.rumors.trace import Event

MARK = "mark:"
"""Before a mark's name, it names the count of such messages."""
SHARES_INFORMED = {"time_to_half": 0.5, "time_to_90": 0.9, "time_to_all": 1.0}
# A timer may ring this much too soon, and two machines' clocks may differ by it.
_EARLY_SECONDS = 0.005

Sample = dict[str, Floats]
"""For each measure, its values in the trials that have one."""


class Receipts(NamedTuple):
    """In order of time, those that bring the rumor, announce it or ask for it.

    The source's are left out, and so are a node's messages to itself.
    """

    sender: Ints
    receiver: Ints
    mark: Ints
    time: Floats
    sent: Floats
    inbound: Bools
    """Whether the link is inbound at the sender."""

    def where(self, chosen: Bools | Ints | slice) -> "Receipts":
        return Receipts._make(column[chosen] for column in self)


class RumorHistory(NamedTuple):
    """The one form of a live and a simulated rumor."""

    source: int
    receipts: Receipts
    messages: float
    requests: float
    first_heard: int
    """The first honest node that showed a curious one that it had the rumor, or NONE."""


class Measurer:
    """For one protocol on one network, whose `settings` have a graph."""

    def __init__(self, settings: Settings) -> None:
        assert settings.graph
        self._settings, self._graph, self._kind = settings, settings.graph, settings.protocol.kind
        marks = self._kind.outline.marks
        self._carries = np.array([mark.carries_rumor for mark in marks])
        self._tells = np.array([mark.needs_rumor for mark in marks])
        # A live trace has no empty answers, and the engine's log has no polls.
        self._is_listed = np.array([mark.kind not in ("empty", "poll") for mark in marks])
        self._has_requests = any(mark.counts_as_request for mark in marks)

    def listed(self, source: int, senders: Ints, receivers: Ints, marks: Ints) -> Bools:
        """Which messages belong in `Receipts`."""
        is_listed: Bools = self._is_listed[marks] & (receivers != source) & (receivers != senders)
        return is_listed

    def inbound(self, senders: Ints, receivers: Ints) -> Bools:
        return self._graph.are_inbound(senders, receivers)

    def first_heard(self, senders: Ints, receivers: Ints, marks: Ints) -> int:
        curious = self._settings.curious_mask()
        heard = senders[curious[receivers] & ~curious[senders] & self._tells[marks]]
        return int(heard[0]) if len(heard) else NONE

    def hops(self, rumor: RumorHistory) -> Floats:
        """For each node that was informed: how long after the node that informed it, for each message.

        Announcing, asking and sending are three messages, and the machine adds its delay to each.
        """
        receipts, nodes = rumor.receipts, self._settings.nodes
        firsts = _firsts(receipts, self._carries)
        announced = receipts.where((self._tells & ~self._carries)[receipts.mark])
        was_asked = np.isin(
            firsts.sender * nodes + firsts.receiver, announced.sender * nodes + announced.receiver
        )
        times = firsts.time - self._informed_at(rumor.source, firsts)[firsts.sender]
        return np.asarray(times / np.where(was_asked, 3, 1))

    def of_trial(self, rumors: Sequence[RumorHistory]) -> dict[str, float]:
        """The rumors of a trial depend on each other, so together they give one value of each measure."""
        each = [self._of_rumor(rumor) for rumor in rumors]
        if len(each) == 1:
            return each[0]
        values = {name: _mean([one[name] for one in each if not math.isnan(one[name])]) for name in each[0]}
        values["same_first_hops"] = _alike([self._first_hops(rumor) for rumor in rumors])
        if self._carries[1:].any():
            values["same_marked_path"] = _alike([self._marked_path(rumor) for rumor in rumors])
        return values

    def _of_rumor(self, rumor: RumorHistory) -> dict[str, float]:
        nodes, curious = self._settings.nodes, self._settings.curious
        firsts = _firsts(rumor.receipts, self._carries)
        times = [0.0, *firsts.time.tolist()]
        is_complete = len(times) == nodes
        receipts = rumor.receipts
        if is_complete and not self._kind.spreads_once:  # the live stop takes a moment, and the engine's none
            receipts = receipts.where(receipts.time <= times[-1])
        values = {"complete": float(is_complete), "informed": len(times) / nodes, "messages": rumor.messages}
        # Nodes that are always awake ask on until they are stopped, also when the rumor has died out.
        has_end = is_complete or not self._kind.always_awake
        if self._has_requests:
            values["requests"] = rumor.requests if has_end else math.nan
        counts = np.bincount(receipts.mark, minlength=len(self._is_listed))
        for mark, name in enumerate(self._kind.outline.mark_names):
            if mark != PLAIN and self._is_listed[mark]:
                values[MARK + name] = float(counts[mark]) if has_end else math.nan
        values |= self._waits(receipts, self._informed_at(rumor.source, firsts))
        for name, share in SHARES_INFORMED.items():
            count = math.ceil(share * nodes)
            values[name] = times[count - 1] if count <= len(times) else math.nan
        if curious:
            told_by = _firsts(receipts, self._tells).sender.tolist()
            values["first_heard"] = float(rumor.first_heard == rumor.source)
            values["precision"] = redrawn_precision(told_by, rumor.source, nodes, curious)
        return values

    def _informed_at(self, source: int, firsts: Receipts) -> Floats:
        times = np.full(self._settings.nodes, np.nan)
        times[source], times[firsts.receiver] = 0.0, firsts.time
        return times

    def _waits(self, receipts: Receipts, informed_at: Floats) -> dict[str, float]:
        """A wrong timer moves the wait. One that is shared, or that should be, moves the scatter."""
        sides = {"": False} if self._graph.is_inbound is None else {"_outbound": False, "_inbound": True}
        values = {}
        for mark, name in enumerate(self._kind.outline.mark_names):
            if not self._tells[mark]:
                continue
            # A node sends a marked rumor, such as a stem, to few peers, and its announcements to many.
            is_to_many = mark == PLAIN or not self._carries[mark]
            marked, suffix = receipts.where(receipts.mark == mark), f":{name}" if name else ""
            if name:
                values["wait" + suffix] = _mean(marked.sent - informed_at[marked.sender])
            for side, is_inbound in sides.items() if is_to_many else ():
                senders, sent = (each[marked.inbound == is_inbound] for each in (marked.sender, marked.sent))
                values[f"wait{side}{suffix}"] = _mean(sent - informed_at[senders])
                values[f"scatter{side}{suffix}"] = _mean(scatters(senders, sent))
        return values

    def _first_hops(self, rumor: RumorHistory) -> Hashable:
        """To whom the source sent the rumor: with a mark if it did so at all, and else plainly."""
        receipts = rumor.receipts
        own = (receipts.sender == rumor.source) & self._carries[receipts.mark]
        marked = own & (receipts.mark != PLAIN)
        chosen = marked if marked.any() else own
        if not self._kind.spreads_once:  # how many more it sends depends on when the stop takes hold
            return tuple(receipts.receiver[chosen][:1].tolist())
        return frozenset(receipts.receiver[chosen].tolist())

    def _marked_path(self, rumor: RumorHistory) -> Hashable:
        receipts = rumor.receipts if self._kind.spreads_once else _firsts(rumor.receipts, self._carries)
        marked = receipts.where(self._carries[receipts.mark] & (receipts.mark != PLAIN))
        return frozenset(zip(marked.sender.tolist(), marked.receiver.tolist(), strict=True))


def _firsts(receipts: Receipts, counts: Bools) -> Receipts:
    """Each node's first with a mark that `counts`, in order of time."""
    places = np.flatnonzero(counts[receipts.mark])
    return receipts.where(places[first_places(receipts.receiver[places])])


def first_places(keys: Ints) -> Ints:
    """Where each key first stands, in order."""
    return np.sort(np.unique(keys, return_index=True)[1])


def scatters(senders: Ints, times: Floats) -> Floats:
    """How far each time is from the mean of its sender's times."""
    return np.asarray(np.abs(times - np.bincount(senders, times)[senders] / np.bincount(senders)[senders]))


def _alike(things: Sequence[Hashable]) -> float:
    return _mean([one == other for one, other in combinations(things, 2)])


def _mean(values: Sequence[float] | Floats) -> float:
    return float(np.add.reduce(values)) / len(values) if len(values) else math.nan


def sample_of(trials: Sequence[dict[str, float]]) -> Sample:
    columns = {name: np.array([trial[name] for trial in trials]) for name in (trials[0] if trials else ())}
    return {name: values[~np.isnan(values)] for name, values in columns.items()}


def redrawn_precision(informed_by: Sequence[int], source: int, nodes: int, curious: int) -> float:
    """The share of all curious sets under which the map attack names `source`.

    Curious nodes gossip like all others, so a trace is as good a sample for any f nodes beside the source.
    With all honest nodes suspect, the attack names the node that informed the first curious one. So the share
    needs only `informed_by`: who informed each other node, in the order in which they were informed.
    """
    chances = first_curious_chances(nodes, curious)
    share = sum(chance for chance, node in zip(chances, informed_by, strict=False) if node == source)
    return min(1.0, float(share))  # rounding can pass 1


def first_curious_chances(nodes: int, curious: int) -> Floats:
    """At k: the chance that, of the nodes informed after the source, number k+1 is the first curious one."""
    left = np.arange(nodes - 1, 0, -1)
    hit = np.minimum(1.0, curious / left)
    all_missed: Floats = np.concatenate([[1.0], np.cumprod(1 - hit)[:-1]])
    return hit * all_missed


class RecordedRumor(NamedTuple):
    """A live rumor, as the operator's API gives it."""

    result: Result
    events: Sequence[Event]
    network: RumorNetwork
    heard: Sequence[Heard] = ()
    """The collector's receipts."""


@dataclass(frozen=True)
class Traced:
    history: RumorHistory
    messages: int
    """Those with the rumor that crossed a link."""
    early: int
    """Those of them that arrived before their link's latency was over."""
    is_reported: bool
    """The collector has the receipts that the trace has, and has made the guess that follows."""


class TraceReader:
    """Brings a live rumor into the form of a simulated one, and notes what is amiss with it."""

    def __init__(self, settings: Settings, network: RumorNetwork) -> None:
        self._settings, self._network, self._measurer = settings, network, Measurer(settings)
        self._place = {node: place for place, node in enumerate(network.places or network.nodes)}
        outline = settings.protocol.kind.outline
        self._marks = {name: number for number, name in enumerate(outline.mark_names)}
        self._carrying = {name for name, mark in self._marks.items() if outline.marks[mark].carries_rumor}

    def trouble(self, rumor: RecordedRumor) -> str | None:
        """Why the rumor has no such form. One that died out by itself has, as the engine's may die too."""
        result, events, network, _ = rumor
        if result.reason and not result.reason.startswith("it died out"):
            return f"incomplete, as {result.reason}"
        if (network.nodes, network.curious) != (self._network.nodes, self._network.curious):
            return "nodes died, froze or joined"
        if any(event.kind == "lost" for event in events):
            return "messages were lost, as their target was taken for dead"
        if unknown := {event.mark for event in events} - self._marks.keys():
            return f"the nodes sent the mark {min(unknown)!r}, which the protocol does not have"
        return None

    def read(self, rumor: RecordedRumor) -> Traced:
        result, events, _, heard = rumor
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
            senders, receivers, marks, times, sent, self._measurer.inbound(senders, receivers)
        )
        receipts = receipts.where(self._measurer.listed(source, senders, receivers, marks))
        receipts = receipts.where(np.argsort(receipts.time, kind="stable"))

        is_whole = self._settings.protocol.kind.spreads_once or result.status != "complete"
        messages = result.total_messages if is_whole else result.messages
        requests = result.total_requests if is_whole else result.requests
        known = [(seen.sender, seen.receiver, seen.mark) for seen in heard if seen.mark in self._marks]
        first_heard = self._measurer.first_heard(*self._columns(known))
        return Traced(
            RumorHistory(source, receipts, float(messages), float(requests), first_heard),
            messages=sum(event.node != event.peer for event in arrived),
            early=int(np.count_nonzero(times < due - rate * _EARLY_SECONDS)),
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
