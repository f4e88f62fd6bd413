"""With no curious node an attack can only guess blindly, which must not pass for privacy."""

from gossip_model.caution import warn
from gossip_model.scenario import Scenario
from gossip_model.settings import Settings

UNWATCHED = "no node is curious, so the adversary sees nothing, and this says nothing about privacy"


def warnings_if_unwatched(settings: Settings) -> tuple[str, ...]:
    return () if settings.curious else (UNWATCHED,)


def warn_if_unwatched(scenario: Scenario) -> None:
    """Where that was not asked for: the commands have a tenth of the nodes curious, and a Scenario none."""
    if scenario.is_unwatched_by_default:
        warn(f'{UNWATCHED}; give the Scenario curious="10%", as the commands have')
