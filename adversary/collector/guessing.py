"""One rumor as the adversary sees it, and the accusation that follows. There is no I/O here."""

from collections.abc import Sequence
from random import Random

from adversary.attacks import Knowledge, Observation, run_attack
from adversary.collector.schema import Accusation, PriorKnowledge
from gossip_model.topology import Graph


def knowledge_from(prior: PriorKnowledge) -> Knowledge:
    return Knowledge(
        nodes=prior.nodes,
        curious=tuple(prior.curious),
        s=prior.s,
        suspects=tuple(prior.suspects),
        protocol=prior.protocol,
        stem_end=prior.stem_end,
        graph=None if prior.edges is None else Graph.from_edges(prior.nodes, prior.edges),
    )


def is_decided(prior: PriorKnowledge, settled: Sequence[Observation]) -> bool:
    """Whether the guess is fixed before the rumor ends: `map` needs only the first suspect heard."""
    plain = prior.attack == "map" and prior.protocol == "muting" and not prior.earlier and prior.edges is None
    return plain and not set(prior.suspects).isdisjoint(seen.sender for seen in settled)


def judge(
    prior: PriorKnowledge, rumors: Sequence[Sequence[Observation]], final: bool, missing: Sequence[int] = ()
) -> Accusation:
    """Run the attack on the observations of the earlier rumors and then this one."""
    # Ties are drawn from the rumor's id, which is random, so that a restart gives the same guess.
    guess = run_attack(prior.attack, rumors, knowledge_from(prior), Random(prior.id))
    if guess.drawn and not final:
        return Accusation()
    return Accusation(
        guess=guess.node, final=final, confidence=guess.confidence, drawn=guess.drawn, missing=list(missing)
    )


def warm_up() -> None:
    """The default attack's first guess loads libraries, which would take a core from the first rumor."""
    prior = PriorKnowledge(id="0" * 32, nodes=3, curious=[2], s=0.5, suspects=[0, 1], attack="map")
    judge(prior, [[Observation(0, 2)]], final=True)
