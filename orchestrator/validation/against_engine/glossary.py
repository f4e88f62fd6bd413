"""Each check's label, kind and meaning."""

from typing import Literal, NamedTuple

from orchestrator.validation.against_engine.measures import MARK, SHARES_INFORMED


class Entry(NamedTuple):
    label: str
    kind: Literal["share", "count", "time"]
    meaning: str

    @property
    def form(self) -> str:
        return {"share": ".1%", "count": ",.2f", "time": ",.3f"}[self.kind]


_TIMERS = {
    "wait": "The mean time from when a node was informed until it sent {}.",
    "scatter": "The mean distance from their mean time when a node sent {}. It is 0 if they share one timer.",
}

_ENTRIES = {
    "delay": Entry(
        "delay per hop",
        "time",
        "Timer lag plus delivery latency. More than a tenth of the protocol's mean hop is overload.",
    ),
    "undisturbed": Entry(
        "undisturbed",
        "share",
        "Rumors with no node taken for dead and no report missing. Only these count in the checks below.",
    ),
    "guess": Entry(
        "guess as traced",
        "share",
        "Rumors in which the collector's receipts and guess follow from the trace.",
    ),
    "latency": Entry("latency played", "share", "Messages that took at least their link's latency."),
    "complete": Entry("reached all", "share", "Rumors that informed every node."),
    "informed": Entry("nodes informed", "share", "The mean share of nodes that a rumor informed."),
    "messages": Entry(
        "messages", "count", "Sends of the rumor: all if it ends by itself, else until all were informed."
    ),
    "requests": Entry("requests", "count", "The same for announcements and requests."),
    **{
        name: Entry(
            f"time to {share:.0%}", "time", f"Until {share:.0%} of the nodes were informed, if they were."
        )
        for name, share in SHARES_INFORMED.items()
    },
    "first_heard": Entry(
        "first heard",
        "share",
        "Rumors in which the first honest node that the collector heard was the source.",
    ),
    "precision": Entry(
        "first heard, any spies",
        "share",
        "The same, with each trace scored against every curious set that it could have had on these links.",
    ),
    "same_first_hops": Entry(
        "same first hops", "share", "Pairs of a trial's rumors that the source sent to the same nodes."
    ),
    "same_marked_path": Entry(
        "same marked path", "share", "Pairs of a trial's rumors whose marked messages took the same links."
    ),
}


def entry_for(name: str) -> Entry:
    if name.startswith(MARK):
        mark = name.removeprefix(MARK)
        return Entry(f"marked {mark}", "count", f"Messages with the mark {mark}, to all but the source.")
    if name in _ENTRIES:
        return _ENTRIES[name]
    measure, _, mark = name.partition(":")
    measure, _, side = measure.partition("_")
    messages = f"messages with the mark {mark}" if mark else "unmarked messages"
    meaning = _TIMERS[measure].format(f"{messages} on {side} links" if side else messages)
    return Entry(", ".join(filter(None, (measure, side, mark))), "time", meaning)
