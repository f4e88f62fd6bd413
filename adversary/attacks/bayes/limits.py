"""Where the Bayesian attack had to make do, so that the true leak may be well above what it finds."""

from adversary.attacks.bayes.model import reading_for
from adversary.attacks.bayes.terrain import terrain_for
from gossip_model.settings import Settings

FEW_RUMORS = 3000
_MANY_RUMORS = 10
_FEW_SUSPECTS = 64
_WEAK = "only a weak attack was affordable, and the leak may be well above this"


def is_starved(settings: Settings, suspects: int) -> bool:
    return reading_for(settings, suspects).rumors < FEW_RUMORS


def weaknesses(settings: Settings, suspects: int, rumors: int) -> list[str]:
    reasons = []
    if is_starved(settings, suspects):
        reasons.append(f"it could learn from only {reading_for(settings, suspects).rumors:,} rumors")
    if settings.graph is not None:
        terrain = terrain_for(settings, suspects)
        if rumors > _MANY_RUMORS and not len(terrain.counted_sources):
            reasons.append("who is heard first could not be counted for each source, which many rumors need")
        share = terrain.wide_reach / settings.honest
        if 0 < share < 0.5 and share * suspects < _FEW_SUSPECTS:
            reasons.append(f"it sees only the {terrain.wide_reach:,} nodes nearest to the first sender")
    return [f"{_WEAK}: {reason}" for reason in reasons]
