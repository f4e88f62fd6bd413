"""More never finds less: an adversary can ignore what it has beyond a weaker one.

It can forget links and clocks, read fewer rumors, leave links unopened, and let surplus spies behave as
honest nodes do. So where the weaker adversary's leak is clearly higher, that leak is a floor for the
stronger.

That holds only where the weaker one is a special case. `_Adversary` lists the settings in which two may
differ, and any other setting must be the same, also one that is added later. Granted routes are not listed,
since they fix one epoch where the weaker adversary's leak is a mean over all epochs.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from adversary.metrics import Estimate
from gossip_model.intervals import clopper_pearson
from gossip_model.scenario import Scenario

_STANDARD_ERRORS = 2.0
_NORMAL = NormalDist()
_SIGHT = ("sees_outgoing", "sees_index", "has_clock", "knows_start", "knows_links")
"""The fields of an observer of which more is better."""
_NO_SURPLUS = {"connect_all": False, "spy_links": 0, "spy_outbound": None, "spies_graft": False}
_STATED = ("curious", "observer", "knows", *_NO_SURPLUS)
_WARNING = "a weaker adversary found more"


@dataclass(frozen=True)
class Floor:
    """The leak to a weaker adversary, with its 95% interval."""

    adversary: str
    """In words, as the end of "With …"."""
    settings: dict[str, Any]
    """Those in which it differs."""
    attack: str
    runs: int
    precision: float
    low: float | None
    high: float | None

    def warning(self, rumors: int) -> str:
        leak = "the leak" if rumors == 1 else f"the leak of {rumors:,} rumors"
        found = f"{self.precision:.3f} ({self.low:.3f} to {self.high:.3f}) with {self.adversary}"
        return f"{_WARNING}: {found}. Take that as a floor for {leak}"


class Leak(NamedTuple):
    """The share of all trials in which an attack named the source."""

    scenario: Scenario
    suspects: int
    rumors: int
    attack: str
    runs: int
    share: Estimate

    @property
    def stated(self) -> dict[str, Any]:
        """The settings in which a weaker adversary may differ."""
        own = {name: getattr(self.scenario, name) for name in _STATED}
        suspects = None if self.suspects == self.scenario.honest else self.suspects
        return {"rumors": self.rumors, "suspects": suspects} | own | {"connect_all": bool(own["connect_all"])}


def is_about_a_floor(warning: str) -> bool:
    return warning.startswith(_WARNING)


def floor_among(leak: Leak, weaker: Sequence[Leak]) -> Floor | None:
    """The highest of those that are clearly above `leak`. The caller knows that all are weaker."""
    above = [each for each in weaker if _is_above(each.share, leak.share, len(weaker))]
    if not above:
        return None
    best, own = max(above, key=lambda each: each.share.value), leak.stated
    settings = {name: value for name, value in best.stated.items() if value != own[name]}
    words = " and ".join(_in_words(*each) for each in settings.items())
    return Floor(words, settings, best.attack, best.runs, best.share.value, best.share.low, best.share.high)


def floors_of(leaks: Sequence[Leak]) -> list[Floor | None]:
    """For each, among the others. It measures nothing."""
    adversaries, alike = list(map(_Adversary.of, leaks)), defaultdict(list)
    for at, each in enumerate(adversaries):
        alike[each.world].append(at)
    floors: list[Floor | None] = [None] * len(leaks)
    for places in alike.values():
        means = np.array([adversaries[at].means for at in places], dtype=np.float64)
        for at, own in zip(places, means, strict=True):
            are_weaker = (means <= own).all(axis=1) & (means < own).any(axis=1)
            floors[at] = floor_among(leaks[at], [leaks[places[each]] for each in np.flatnonzero(are_weaker)])
    return floors


def measured_floor(leak: Leak, measure: Callable[[Scenario, int], Leak]) -> Floor | None:
    """Of the weaker adversaries that are worth their cost. `measure` takes a scenario and its rumors.

    Extra links change how the rumor spreads, so there even the true leak can fall. A single rumor needs no
    further training. Fewer spies or less knowledge would each double the cost of nearly every result.
    """
    certain = Estimate(1.0, *clopper_pearson(leak.runs, leak.runs))
    if not _is_above(certain, leak.share, 1):
        return None
    steps = product([leak.scenario, *without_surplus(leak.scenario)], dict.fromkeys([leak.rumors, 1]))
    return floor_among(leak, [measure(*each) for each in list(steps)[1:]])


def without_surplus(scenario: Scenario) -> Iterator[Scenario]:
    """The same spies with the links of honest nodes, if they have more."""
    surplus = {name: usual for name, usual in _NO_SURPLUS.items() if getattr(scenario, name)}
    if (scenario.spy_outbound or 0) <= _usual_outbound(scenario):
        surplus.pop("spy_outbound", None)
    if surplus and scenario.curious:
        yield scenario.vary(**surplus)


def _usual_outbound(scenario: Scenario) -> int:
    """The K of `outbound:K`."""
    degree = scenario.graph.name.removeprefix("outbound:") if scenario.graph else ""
    return int(degree) if degree.isdecimal() else 0


class _Adversary(NamedTuple):
    world: tuple[Any, ...]
    """All that must be the same for two leaks to be compared."""
    means: tuple[float, ...]
    """An adversary with no less of any of these can do all that the other does."""

    @classmethod
    def of(cls, leak: Leak) -> "_Adversary":
        scenario, settings = leak.scenario, leak.scenario.settings
        # Spies that were chosen take special sources out of the mean, and no spy ever crashes.
        are_drawn = scenario.given["placed"] is None and scenario.placement == "random"
        fixed_spies = None if are_drawn and not scenario.crash else (scenario.curious, scenario.placed)
        blind: dict[str, Any] = dict.fromkeys(_SIGHT, False)
        world = {name: value for name, value in vars(scenario).items() if name not in _STATED} | {
            "protocol": settings.protocol,
            "parameters": None,
            "graph": scenario.given["graph"],
            "placed": fixed_spies,
            "observer": replace(settings.observer, name="", sees="", **blind),
        }
        outbound = _usual_outbound(scenario) if scenario.spy_outbound is None else scenario.spy_outbound
        links = (bool(scenario.connect_all), scenario.spy_links or 0, outbound, scenario.spies_graft)
        sight = (getattr(settings.observer, name) for name in _SIGHT)
        return cls(tuple(world.values()), (scenario.curious, -leak.suspects, leak.rumors, *links, *sight))


def _is_above(weaker: Estimate, own: Estimate, compared: int) -> bool:
    """By two standard errors. Where several are `compared` it takes more, or one would pass by chance."""
    if weaker.low is None or own.high is None:
        return False
    error = math.hypot(weaker.value - weaker.low, own.high - own.value) / _NORMAL.inv_cdf(0.975)
    return weaker.value - own.value > -_NORMAL.inv_cdf(_NORMAL.cdf(-_STANDARD_ERRORS) / compared) * error


def _in_words(name: str, value: Any) -> str:
    match name, value:
        case "rumors", 1:
            return "a single rumor"
        case "rumors" | "suspects", int():
            return f"{value:,} {name}"
        case "suspects", None:
            return "all honest nodes suspect"
        case "curious", _:
            return f"{value:,} {'spy' if value == 1 else 'spies'}"
        case "connect_all", _:
            return "spies that do not connect to all"
        case "spies_graft", _:
            return "spies that do not graft"
        case "spy_links", 0 | None:
            return "no extra links of the spies"
        case "spy_outbound", None:
            return "spies that open as many links as other nodes"
    return f"--{name.replace('_', '-')} {value}"
