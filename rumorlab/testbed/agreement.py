"""Whether real rumors agree with the model: for each measure, where the model puts the mean of that many.

Real rumors are not independent. Those of one epoch take the same routes, and those that are under way
together ride on the same timers. So the unit of evidence is the group, and a mean must lie in two ranges:

- Student's, from how much the groups differ. It is the narrower one once there are several groups.
- A Chernoff bound on the model's own law, with one draw for each group. A group's mean varies no more than
  one of its rumors does, so this holds however they depend on each other, and for a single group too.

Both are widened by `TOLERANCE`, since with enough rumors any model would fail for some trifle.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from gossip_model.clues import Floats, Ints, ReadLimit
from gossip_model.scenario import Scenario
from gossip_model.simulator.trials import Trials
from orchestrator.validation.checks import Check, Range, Verdict, below_double, judged, worst
from orchestrator.validation.engine_samples import SIMULATED_FOR_EACH, Sampler
from orchestrator.validation.ranges import law_of
from rumorlab.testbed.plan import MAX_SIGHTINGS
from rumorlab.testbed.spreads import MEASURES, Spread, mean_of_known

FALSE_ALARM = 0.01
TOLERANCE = 0.03
"""A share of the model's value."""
LEAST_TOLERANCE_SECONDS = 0.05
MOST_HOP_SECONDS = 0.25
"""Nodes that take longer are overloaded, or have a rule that must not pass for latency."""
RESOLUTION = 0.3
"""To count as agreement, the accepted seconds to all must lie within this share of the model's."""
_LEAST_SIMULATED, _MOST_SIMULATED = 4000, 20_000


@dataclass(frozen=True)
class Comparison:
    model: Scenario
    """With the measured `hop` as its latency."""
    hop: float
    real: Sequence[Spread]
    simulated: Sequence[Spread]
    groups: int
    means: tuple[dict[str, float], dict[str, float]]
    """Of the real and of the simulated rumors."""
    checks: list[Check]

    @property
    def verdict(self) -> Verdict:
        return worst(check.verdict for check in self.checks)


def try_out(model: Scenario) -> None:
    """So that a plug-in that fails does so before the real nodes have run."""
    next(Trials(model.settings, 1, 0).record(ReadLimit(1)))


async def compare(
    model: Scenario, real: Sequence[Spread], groups: Sequence[Hashable], seed: int
) -> Comparison:
    """`groups` has an entry for each of `real`."""
    hop = hop_of(model, real)
    model = model.vary(latency=f"fixed:{hop}")
    settings = model.settings
    assert settings.graph
    runs = min(max(_LEAST_SIMULATED, SIMULATED_FOR_EACH * len(real)), _MOST_SIMULATED)
    runs = min(runs, MAX_SIGHTINGS // settings.graph.edge_count)
    simulated = [Spread.simulated(settings, rumor) async for [rumor] in Sampler(settings).trials(runs, seed)]
    sides = [[spread.measures(settings) for spread in side] for side in (real, simulated)]
    ours, theirs = ({name: np.array([row[name] for row in rows]) for name in MEASURES} for rows in sides)
    numbers = {group: number for number, group in enumerate(dict.fromkeys(groups))}
    grouped, chance = np.array([numbers[group] for group in groups]), FALSE_ALARM / len(MEASURES)
    checks = []
    for name in MEASURES:
        known, reference = ~np.isnan(ours[name]), theirs[name][~np.isnan(theirs[name])]
        # If one side never has a measure, "reached all" or "links used" shows that.
        if known.any() and len(reference):
            check = _check(name, ours[name][known], grouped[known], reference, chance)
            checks.append(check.overloaded() if hop > MOST_HOP_SECONDS else check)
    means = [{name: mean_of_known(values) for name, values in side.items()} for side in (ours, theirs)]
    return Comparison(model, hop, real, simulated, len(numbers), (means[0], means[1]), checks)


def hop_of(model: Scenario, real: Sequence[Spread]) -> float:
    """How long a node takes to accept a rumor that an outbound peer shows it, for which no client waits."""
    hop = mean_of_known(np.concatenate([each.fetches[each.is_inbound(model.settings)] for each in real]))
    # With no latency at all, the engine would give the hops of a stem a random order in time.
    return 0.001 if math.isnan(hop) else max(0.001, round(hop, 3))


def _check(name: str, real: Floats, groups: Ints, simulated: Floats, chance: float) -> Check:
    term, measured, model = MEASURES[name], float(real.mean()), max(0.0, float(simulated.mean()))
    sizes = np.bincount(groups)
    count, most = int(np.count_nonzero(sizes)), 1.0 if term.kind == "share" else math.inf
    # Groups of unequal size count as so many of the largest.
    low, high = law_of(simulated).range_of_mean(max(1, len(real) // int(sizes.max())), chance / 2)
    interval: Range | None = None
    if count > 1:
        among_groups = (
            count / (count - 1) * np.square(np.bincount(groups, real - measured)).sum() / len(real) ** 2
        )
        # By chance, a few groups may differ less than independent rumors would.
        own = math.sqrt(max(among_groups, float(real.var(ddof=1)) / len(real)))
        margin = float(stdtrit(count - 1, 0.975)) * own
        interval = (max(0.0, measured - margin), min(most, measured + margin)) if own else None
        variance = max(own**2, float(simulated.var()) / len(real)) + float(simulated.var()) / len(simulated)
        margin = float(stdtrit(count - 1, 1 - chance / 4)) * math.sqrt(variance)
        low, high = max(low, model - margin), min(high, model + margin)
    slack = max(TOLERANCE * model, LEAST_TOLERANCE_SECONDS * (term.kind == "time"))
    accepted = max(0.0, low - slack), min(most, high + slack)
    cause = f"{term.label}: {term.span(measured)} on the real nodes, and {term.span(model)} in the model"
    check = judged(name, measured, interval, model, accepted, cause)
    needed = {"seconds": (1 + RESOLUTION) * model, "precision_any_spies": below_double(model)[1]}
    is_vague = check.verdict == "pass" and accepted[1] > needed.get(name, math.inf)
    return check.model_copy(update={"verdict": "too few runs"}) if is_vague else check
