"""How one rumor spread, in the one form that both a client's logs and the engine can give, and its measures.

A log does not say what kind of message a peer sent, so the form has no marks. It has when each node accepted
the rumor, and when each node first showed each of its peers that it had it. What the source is shown is left
out, since the engine does not log that.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gossip_model.clues import Bools, Floats, Ints
from gossip_model.settings import Settings
from orchestrator.validation.measures import RumorHistory, first_places, redrawn_precision, scatters
from orchestrator.validation.report import Term

MEASURES = {
    "precision": Term(
        "precision",
        "share",
        "How often the map attack names the source: the first honest node that a spy hears.",
    ),
    "precision_any_spies": Term(
        "precision, any spies",
        "share",
        "The same, with each rumor scored against every set of as many spies. It varies far less by chance.",
    ),
    "reached_all": Term("reached all", "share", "Rumors that every node accepted."),
    "seconds_to_half": Term("seconds to half", "time", "Until half of the nodes had accepted the rumor."),
    "seconds": Term("seconds to all", "time", "Until all had, for the rumors that reached all."),
    "links_used": Term(
        "links used", "count", "How many times a node showed the rumor to a peer for the first time.", ",.1f"
    ),
    "source_wait": Term(
        "source's wait", "time", "Seconds until the source first showed the rumor to a peer."
    ),
    "outbound_wait": Term(
        "wait, outbound",
        "time",
        "Seconds from when a node had the rumor until it showed it to an outbound peer.",
    ),
    "inbound_wait": Term("wait, inbound", "time", "The same for an inbound peer."),
    "inbound_scatter": Term(
        "scatter, inbound",
        "time",
        "The mean distance of a node's inbound waits from their own mean. It is 0 if they share one timer.",
    ),
    "fetch": Term(
        "fetching", "time", "Seconds from when a node was first shown the rumor until it had accepted it."
    ),
}


class Sighting(NamedTuple):
    time: float
    receiver: int
    sender: int


class Spread(NamedTuple):
    """Times are seconds since the source had the rumor."""

    source: int
    accepted: Floats
    """For each node. NaN if it never did."""
    time: Floats
    receiver: Ints
    sender: Ints
    """These three list the sightings, in order of time."""

    @classmethod
    def logged(
        cls, nodes: int, source: int, accepted: Mapping[int, float], seen: Sequence[Sighting]
    ) -> "Spread":
        """From clock times, and sightings in their order."""
        start, times = accepted[source], np.full(nodes, np.nan)
        times[list(accepted)] = list(accepted.values())
        time, receiver, sender = np.array(seen, dtype=np.float64).reshape(-1, 3).T
        return cls._once(
            source, times - start, time - start, receiver.astype(np.int64), sender.astype(np.int64)
        )

    @classmethod
    def simulated(cls, settings: Settings, rumor: RumorHistory) -> "Spread":
        """On one machine a log shows a message as it is sent. The model's latency stands for checking it."""
        marks, receipts = settings.protocol.kind.outline.marks, rumor.receipts
        brought = receipts.where(np.array([mark.carries_rumor for mark in marks])[receipts.mark])
        accepted = np.full(settings.nodes, np.nan)
        np.fmin.at(accepted, brought.receiver, brought.time)
        accepted[rumor.source] = 0.0
        shown = receipts.where(np.array([mark.needs_rumor for mark in marks])[receipts.mark])
        return cls._once(rumor.source, accepted, shown.sent, shown.receiver, shown.sender)

    @classmethod
    def _once(cls, source: int, accepted: Floats, time: Floats, receiver: Ints, sender: Ints) -> "Spread":
        kept = first_places(receiver.astype(np.int64) * len(accepted) + sender)
        kept = kept[receiver[kept] != source]
        return cls(source, accepted, time[kept], receiver[kept], sender[kept])

    @property
    def waits(self) -> Floats:
        """For each sighting: how long its sender had had the rumor."""
        return np.asarray(self.time - self.accepted[self.sender])

    @property
    def fetches(self) -> Floats:
        """For each sighting: how long until its receiver had the rumor, if it is that node's first."""
        first, fetches = first_places(self.receiver), np.full(len(self.time), np.nan)
        fetches[first] = self.accepted[self.receiver[first]] - self.time[first]
        return fetches

    def is_inbound(self, settings: Settings) -> Bools:
        """For each sighting: whether its receiver opened the link."""
        assert settings.graph
        return settings.graph.are_inbound(self.sender, self.receiver)

    def precision_with(self, spies: int) -> float:
        told_by = self.sender[first_places(self.receiver)].tolist()
        return redrawn_precision(told_by, self.source, len(self.accepted), spies)

    def measures(self, settings: Settings) -> dict[str, float]:
        """Those of `MEASURES`. NaN stands for one that this rumor does not have."""
        curious, inbound, waits = settings.curious_mask(), self.is_inbound(settings), self.waits
        heard = self.sender[curious[self.receiver] & ~curious[self.sender]]
        times = np.sort(self.accepted)
        return {
            # With nothing heard, the attack draws among the honest nodes.
            "precision": float(heard[0] == self.source) if len(heard) else 1 / settings.honest,
            "precision_any_spies": self.precision_with(settings.curious),
            "reached_all": float(not np.isnan(times[-1])),
            "seconds_to_half": float(times[math.ceil(len(times) / 2) - 1]),
            "seconds": float(times[-1]),
            "links_used": float(len(self.time)),
            "source_wait": mean_of_known(self.time[self.sender == self.source][:1]),
            "outbound_wait": mean_of_known(waits[~inbound]),
            "inbound_wait": mean_of_known(waits[inbound]),
            "inbound_scatter": mean_of_known(scatters(self.sender[inbound], waits[inbound])),
            "fetch": mean_of_known(self.fetches),
        }


def mean_of_known(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.sum()) / len(known) if len(known) else math.nan
