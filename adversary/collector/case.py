"""One rumor as the adversary sees it, and the verdict that follows. There is no I/O here."""

from collections.abc import Sequence
from random import Random

from adversary.attacks import Knowledge, Observation, run_attack
from adversary.collector.schema import Brief, Verdict
from model.topology import Graph


def knowledge_from(brief: Brief) -> Knowledge:
    return Knowledge(
        nodes=brief.nodes,
        curious=tuple(brief.curious),
        s=brief.s,
        suspects=tuple(brief.suspects),
        protocol=brief.protocol,
        stem_end=brief.stem_end,
        graph=None if brief.edges is None else Graph.from_edges(brief.nodes, brief.edges),
    )


def is_decided(brief: Brief, settled: Sequence[Observation]) -> bool:
    """Whether the guess is fixed before the rumor ends: `map` needs only the first suspect heard."""
    plain = brief.attack == "map" and brief.protocol == "muting" and not brief.earlier and brief.edges is None
    return plain and not set(brief.suspects).isdisjoint(seen.sender for seen in settled)


def judge(
    brief: Brief, rumors: Sequence[Sequence[Observation]], final: bool, missing: Sequence[int] = ()
) -> Verdict:
    """Run the attack on the observations of the earlier rumors and then this one."""
    # Ties are drawn from the rumor's id, which is random, so that a restart gives the same guess.
    guess = run_attack(brief.attack, rumors, knowledge_from(brief), Random(brief.id))
    if guess.drawn and not final:
        return Verdict()
    return Verdict(
        guess=guess.node, final=final, confidence=guess.confidence, drawn=guess.drawn, missing=list(missing)
    )


def warm_up() -> None:
    """The default attack's first guess loads libraries, which would take a core from the first rumor."""
    brief = Brief(id="0" * 32, nodes=3, curious=[2], s=0.5, suspects=[0, 1], attack="map")
    judge(brief, [[Observation(0, 2)]], final=True)
