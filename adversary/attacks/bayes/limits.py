"""Where the Bayesian attack had to make do, so that the true leak may be well above what it finds."""

from adversary.attacks.bayes.reading import reading_for
from adversary.attacks.bayes.routes import has_stem, knows_stems
from adversary.attacks.bayes.shape import MOST_TRIANGULATED
from adversary.attacks.bayes.terrain import terrain_for
from adversary.attacks.clock import knows_start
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
        is_counted = len(terrain.counted_sources) or (
            settings.has_clock and settings.protocol.kind.spreads_once
        )
        if rumors > _MANY_RUMORS and not is_counted:
            reasons.append("who is heard first could not be counted for each source, which many rumors need")
        share = terrain.wide_reach / settings.honest
        if 0 < share < 0.5 and share * suspects < _FEW_SUSPECTS:
            reasons.append(f"it sees only the {terrain.wide_reach:,} nodes nearest to the first sender")
    return [f"{_WEAK}: {reason}" for reason in (*reasons, *_unused(settings))]


def _unused(settings: Settings) -> list[str]:
    """What the adversary knows, and the attack does not put to use."""
    protocol, reasons = settings.protocol, []
    has_distances = settings.has_clock and settings.graph is not None and settings.network.latency
    if has_distances and protocol.kind.spreads_once and settings.nodes > MOST_TRIANGULATED:
        reasons.append(f"on over {MOST_TRIANGULATED:,} nodes it compares latencies over short paths only")
    if (
        has_stem(settings)
        and knows_start(settings)
        and settings.network.latency
        and not knows_stems(settings)
    ):
        reasons.append(
            "it matches a stem's age to the latencies of short paths, and a longer one may match too"
        )
    if settings.known_routes and protocol.kind.has_epochs and not knows_stems(settings):
        reasons.append(f"it learns the granted choices of {protocol.name} only from who is heard first")
    return reasons
