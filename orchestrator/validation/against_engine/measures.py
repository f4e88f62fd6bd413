"""What is measured of a rumor. The same code reads live and simulated ones, so that they cannot differ by it.

Times are in the protocol's unit. NaN stands for a value that a rumor does not have.
"""

import math
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gossip_model.clues import NONE, Bools, Floats, Ints
from gossip_model.settings import Settings
from node.protocols.kit import PLAIN
from orchestrator.validation.redraw import redrawn_precision

MARK = "mark:"
"""Before a mark's name, it names the count of such messages."""
SHARES_INFORMED = {"time_to_half": 0.5, "time_to_90": 0.9, "time_to_all": 1.0}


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


class Rumor(NamedTuple):
    source: int
    receipts: Receipts
    messages: float
    requests: float
    first_heard: int
    """The first honest node that showed a curious one that it had the rumor, or NONE."""


class Measures:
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
        curious = np.zeros(self._settings.nodes, dtype=np.bool_)
        curious[list(self._settings.curious_nodes)] = True
        heard = senders[curious[receivers] & ~curious[senders] & self._tells[marks]]
        return int(heard[0]) if len(heard) else NONE

    def hops(self, rumor: Rumor) -> Floats:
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

    def of_trial(self, rumors: Sequence[Rumor]) -> dict[str, float]:
        """The rumors of a trial depend on each other, so together they give one value of each measure."""
        each = [self._of_rumor(rumor) for rumor in rumors]
        if len(each) == 1:
            return each[0]
        values = {name: _mean([one[name] for one in each if not math.isnan(one[name])]) for name in each[0]}
        values["same_first_hops"] = _alike([self._first_hops(rumor) for rumor in rumors])
        if self._carries[1:].any():
            values["same_marked_path"] = _alike([self._marked_path(rumor) for rumor in rumors])
        return values

    def _of_rumor(self, rumor: Rumor) -> dict[str, float]:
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
                centres = np.bincount(senders, sent)[senders] / np.bincount(senders)[senders]
                values[f"wait{side}{suffix}"] = _mean(sent - informed_at[senders])
                values[f"scatter{side}{suffix}"] = _mean(np.abs(sent - centres))
        return values

    def _first_hops(self, rumor: Rumor) -> Hashable:
        """To whom the source sent the rumor: with a mark if it did so at all, and else plainly."""
        receipts = rumor.receipts
        own = (receipts.sender == rumor.source) & self._carries[receipts.mark]
        marked = own & (receipts.mark != PLAIN)
        chosen = marked if marked.any() else own
        if not self._kind.spreads_once:  # how many more it sends depends on when the stop takes hold
            return tuple(receipts.receiver[chosen][:1].tolist())
        return frozenset(receipts.receiver[chosen].tolist())

    def _marked_path(self, rumor: Rumor) -> Hashable:
        receipts = rumor.receipts if self._kind.spreads_once else _firsts(rumor.receipts, self._carries)
        marked = receipts.where(self._carries[receipts.mark] & (receipts.mark != PLAIN))
        return frozenset(zip(marked.sender.tolist(), marked.receiver.tolist(), strict=True))


def _firsts(receipts: Receipts, counts: Bools) -> Receipts:
    """Each node's first with a mark that `counts`, in order of time."""
    places = np.flatnonzero(counts[receipts.mark])
    _, first = np.unique(receipts.receiver[places], return_index=True)
    return receipts.where(places[np.sort(first)])


def _alike(things: Sequence[Hashable]) -> float:
    return _mean([one == other for one, other in combinations(things, 2)])


def _mean(values: Sequence[float] | Floats) -> float:
    return float(np.add.reduce(values)) / len(values) if len(values) else math.nan


Sample = dict[str, Floats]
"""For each measure, its values in the trials that have one."""


def sample_of(trials: Sequence[dict[str, float]]) -> Sample:
    columns = {name: np.array([trial[name] for trial in trials]) for name in (trials[0] if trials else ())}
    return {name: values[~np.isnan(values)] for name, values in columns.items()}
