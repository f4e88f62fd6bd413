"""Which attack is the strongest for a setting, and when even that one is weak.

The contest has simulated trials of its own, with the real number of suspects and rumors. So no result is
measured on the trials that chose its attack.
"""

import math
from functools import lru_cache

from adversary.attacks.catalog import (
    BAYES,
    RULES,
    STRONGEST,
    Chosen,
    map_is_optimal,
    needs_times,
    unsupported,
    withheld_from,
)
from adversary.attacks.guesses import built_in_guesses
from adversary.attacks.likelihood import TRAINING_RUMORS, likelihood_limit
from gossip_model.bounds import IMMATERIAL
from gossip_model.settings import Settings
from gossip_model.simulator.trials import Trials

NOT_THE_DEFAULT = "an attack that is named may find less than the default, which is chosen for strength"
FULL_MESHES = (
    "the spies keep to the limit on a node's mesh, and ones that joined every mesh may find far more"
)
OUTDONE = (
    "this leak is probably too low: in such settings, an attack that infers from the whole log has found "
    "far more than ours"
)
OUTDONE_IN_A_SERIES = (
    "the leak after several rumors is probably too low: an attack that searches for the route which an "
    "epoch's rumors share has found more than ours"
)
_STANDARD_ERRORS = 2.0
_AGAINST_MAP = 4
"""So many times the trials. The lead that unseats `map` stays the same, but chance hardly ever gives it."""


def settled(attack: Chosen, settings: Settings, suspects: int, rumors: int) -> Chosen:
    return _strongest(settings.as_known(), suspects, rumors) if attack == STRONGEST else attack


def needs_no_contest(settings: Settings, suspects: int, rumors: int) -> bool:
    """Where `map` is optimal, or all attacks are alike as there is nothing to see or to find out."""
    return map_is_optimal(settings, rumors > 1) or settings.curious == 0 or suspects == 1


def learned_rival(settings: Settings) -> str:
    """The other attack that learns from simulated rumors of such a network."""
    return "proximity" if settings.graph else "likelihood"


def warnings_about(asked: Chosen, settings: Settings, suspects: int, rumors: int) -> list[str]:
    """Why the leak that `asked` finds may be far below the true one."""
    return _about_the_attack(asked, settings, suspects, rumors) + [FULL_MESHES] * _spies_fill_up(settings)


def _spies_fill_up(settings: Settings) -> bool:
    """Whether spies that connect to all have no room for all the honest nodes that would choose them."""
    overlay = settings.protocol.overlay()
    if overlay is None or overlay.is_cycle or settings.graph is None or not settings.graph.without_spies:
        return False
    return settings.curious * overlay.high < settings.honest * overlay.size


def _about_the_attack(asked: Chosen, settings: Settings, suspects: int, rumors: int) -> list[str]:
    if asked not in (STRONGEST, BAYES):
        if asked == "map" and map_is_optimal(settings, rumors > 1):
            return []
        return [NOT_THE_DEFAULT, *_passed_over(asked, settings)]
    if needs_no_contest(settings, suspects, rumors):
        return []
    if why := withheld_from(BAYES, settings):
        return [f"this leak may be too low: our strongest attack was left out, since it {why}"]
    from adversary.attacks.bayes.training_plan import weaknesses

    return weaknesses(settings.as_known(), suspects, rumors) + _outdone(settings, rumors)


def _passed_over(asked: Chosen, settings: Settings) -> list[str]:
    """What the user has granted the adversary, and a simple attack does not read."""
    if not (isinstance(asked, str) and asked in RULES):
        return []
    unread = {
        f"the clock of --observer {settings.observer.name}": settings.has_clock and not needs_times(asked),
        "the routes of --known-routes": settings.known_routes and settings.protocol.kind.has_epochs,
    }
    return [f"the attack {asked} does not read {what}" for what, applies in unread.items() if applies]


def _outdone(settings: Settings, rumors: int) -> list[str]:
    """The kinds of setting in which an attack from outside has beaten `bayes`. docs/attacks.md lists them."""
    kind, graph = settings.protocol.kind, settings.graph
    if not (kind.spreads_once and settings.has_clock and graph):
        return []
    if kind.outline.stem_mark is not None:
        return [OUTDONE_IN_A_SERIES] * (rumors > settings.epochs and not settings.has_cycle)
    announces = any(mark.kind == "announcement" for mark in kind.outline.marks)
    return [OUTDONE] * (announces and (kind.has_epochs or graph.without_spies is not None))


@lru_cache(maxsize=1024)
def _strongest(settings: Settings, suspects: int, rumors: int) -> str:
    """Attacks that abstain take no part: each accuses a first sender, so one that always does finds more."""
    simplest = "vote" if rumors > 1 else "map"
    if needs_no_contest(settings, suspects, rumors):
        return simplest
    from adversary.attacks.bayes.training_plan import is_starved

    learned = [] if withheld_from(BAYES, settings) else [BAYES]
    starved = not learned or is_starved(settings, suspects)
    rivals = [simplest] if unsupported("first-sent", settings, rumors > 1) else [simplest, "first-sent"]
    if _has_learned_rival(settings, suspects, rumors, starved):
        rivals.append(learned_rival(settings))
    is_alike = _resembles_algorithm_1(settings, rumors)
    times = _AGAINST_MAP if is_alike else 1
    trials = {name: _trials_for(name, settings, suspects, rumors, times) for name in (*learned, *rivals)}
    shares = {name: _share_right(own, name) for name, own in trials.items()}
    best = max(shares, key=shares.__getitem__)
    # Where chance cannot tell them apart, `bayes` is kept for its posterior, unless it had little to learn.
    kept = "map" if is_alike else best if starved else BAYES
    error = math.sqrt(sum(shares[name] * (1 - shares[name]) / trials[name].runs for name in (best, kept)))
    return best if shares[best] - shares[kept] > _STANDARD_ERRORS * math.sqrt(times) * error else kept


def _resembles_algorithm_1(settings: Settings, rumors: int) -> bool:
    """By the protocol's own account, which proves nothing. So `map` is only kept until another beats it."""
    protocol = settings.protocol
    is_alike = protocol.kind.attack == "map" and protocol.hints().stays_active is not None
    return is_alike and rumors == 1 and not settings.beyond(IMMATERIAL)


def _has_learned_rival(settings: Settings, suspects: int, rumors: int, starved: bool) -> bool:
    if unsupported(learned_rival(settings), settings, rumors > 1):
        return False
    # `proximity` takes a rumor for a random walk, which a single wave is not.
    is_misled = settings.graph is not None and settings.protocol.kind.spreads_once
    return starved or not (is_misled or _is_too_slow(settings, suspects))


def _trials_for(name: str, settings: Settings, suspects: int, rumors: int, times: int) -> Trials:
    from adversary.attacks.bayes import effort
    from adversary.attacks.bayes.training_plan import plan_for

    cost = plan_for(settings, suspects).cost
    if name == "first-sent":
        cost = max(cost, effort.cost_of_a_rumor(settings, suspects, RULES[name].limit(settings, suspects)))
    runs = times * effort.affordable_trials(cost, rumors)
    return Trials(settings, runs, 0, suspects, rumors, purpose="choosing the attack")


def _is_too_slow(settings: Settings, suspects: int) -> bool:
    """Whether `likelihood`, whose clues `bayes` reads too, would take longer to train than that did."""
    from adversary.attacks.bayes import effort

    if settings.graph is not None:
        return False
    cost = effort.cost_of_a_rumor(settings, suspects, likelihood_limit(settings, suspects))
    return cost * TRAINING_RUMORS > effort.TRAINING


def _share_right(trials: Trials, name: str) -> float:
    hits = sum(int(batch.right.sum()) for batch in built_in_guesses(trials, name))
    return hits / trials.runs
