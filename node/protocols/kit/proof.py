"""What a built-in protocol declares of itself, so that the model can state a bound for it."""

from typing import NamedTuple


class Handover(NamedTuple):
    """The source sends one message, to a uniform node, and is then like a node that never had the rumor.

    On the complete graph that gives δ = f/n. A built-in protocol claims it with a method `handover`. The
    model reads no such claim from a plug-in: a subclass may have changed what the proof rests on.
    """

    restart: float
    """The chance that this message leaves its receiver just as a source begins. It gives c."""
