"""`compare`: a sweep over protocols."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from adversary.attacks.plugins import Spec
from gossip_model.checks import listed
from gossip_model.plugins import with_current_plugin
from gossip_model.scenario import Scenario
from gossip_model.unused import Unused, warn_of
from node.protocols.kit import registry
from node.protocols.kit.settings import SHORTHANDS
from rumorlab.sweeps.measures import assess_protocol
from rumorlab.sweeps.points import time_unit
from rumorlab.sweeps.protocols import lineup, load_pinned
from rumorlab.sweeps.results import Results
from rumorlab.sweeps.running import COMPARED_RUMORS, Lists, as_scenarios, left_behind, sweep, with_warnings
from service_kit.errors import SettingError


def compare(
    scenario: Scenario | Sequence[Scenario],
    protocols: Iterable[registry.Spec] | None = None,
    over: Lists | None = None,
    *,
    runs: int = 20_000,
    spread_runs: int = 500,
    rumors: int = COMPARED_RUMORS,
    attack: Spec | None = None,
    **running: Any,
) -> Results:
    """Time, messages and leak of each protocol on the scenario's network. `running` is as for `sweep`.

    `pull:0.5` fixes a protocol's first parameter. With no `protocols`, the built-in ones and the scenario's
    own are compared. Scenarios that come as a list keep their own protocols.
    """
    scenarios, swept = as_scenarios(scenario), over if isinstance(over, Mapping) else {}
    unused: Unused = {}
    if protocols is None and isinstance(scenario, Scenario) and "protocol" not in swept:
        scenarios = [with_current_plugin(scenario)]
        own = scenarios[0].settings.protocol.kind
        protocols = [*lineup(scenario.sync, "s" in swept), *([] if registry.is_built_in(own) else [own])]
        if own not in [load_pinned(spec)[0] for spec in protocols]:
            unused["protocol"] = f"on the usual comparison, which lacks {own.name}; list it in `protocols`"
    if protocols is not None:
        specs = as_specs(protocols)
        scenarios = [with_protocol(base, spec, swept) for base, spec in product(scenarios, specs)]
        # A protocol that lacks a shorthand keeps it in its scenario, for `sweep` to judge.
        kept = {
            name for name in SHORTHANDS for each in scenarios if name not in each.settings.protocol.parameters
        }
        unused |= left_behind(as_scenarios(scenario), scenarios, {*swept, *kept})
    registry.check_distinct(each.settings.protocol.kind for each in as_scenarios(scenarios))
    if "rate" not in swept:
        time_unit(each.settings.time_unit for each in scenarios)
    options = {"runs": runs, "spread_runs": spread_runs, "rumors": rumors, "attack": attack}
    fixed: dict[str, Any] = {name: value for name, value in options.items() if name not in swept}
    warn_of(unused)
    return with_warnings(sweep(assess_protocol, scenarios, over, **fixed, **running), unused)


def as_specs(protocols: Iterable[registry.Spec]) -> Sequence[registry.Spec]:
    return [protocols] if isinstance(protocols, str | type | os.PathLike) else listed(protocols, "protocols")


def with_protocol(base: Scenario, spec: registry.Spec, swept: Lists) -> Scenario:
    kind, pinned = load_pinned(spec)
    if any(len(values) > 1 for values in pinned.values()):
        raise SettingError("protocols", f"expected one value in {spec}; `over` takes lists")
    for name in pinned.keys() & swept.keys():
        raise SettingError(name, f"is given twice: in `over`, and in {spec}")
    values = base.settings.protocol.parameters if kind is base.settings.protocol.kind else {}
    fixed: dict[str, Any] = {name: value for name, (value,) in pinned.items()}
    shorthands = {name: value for name, value in fixed.items() if name in base.given}
    return base.vary(protocol=kind, parameters=values | fixed, **shorthands)
