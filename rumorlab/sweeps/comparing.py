"""A comparison: a sweep over protocols on one network.

`compare` and `compare_deployed` each choose their contenders, and `_compare` runs those of both. The rows are
worded and drawn in `rumorlab.figures`.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from adversary.attacks.plugins import Spec
from adversary.comparison import measure_tradeoff
from gossip_model.checks import listed, plain
from gossip_model.preparation import with_current_plugin
from gossip_model.scenario import Scenario
from gossip_model.simulator.batches import settle_seed, with_threads
from gossip_model.unused import Unused, warn_of
from node.protocols.kit import registry
from node.protocols.kit.settings import SHORTHANDS
from rumorlab.sweeps import deployed
from rumorlab.sweeps.jobs import jobs_for
from rumorlab.sweeps.lists import load_pinned
from rumorlab.sweeps.measures import Function, assess_protocol
from rumorlab.sweeps.points import Row, labels, time_unit
from rumorlab.sweeps.results import Results
from rumorlab.sweeps.running import (
    COMPARED_RUMORS,
    Lists,
    OnPoint,
    as_scenarios,
    check_running,
    left_behind,
    sweep,
    with_warnings,
)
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
    networks = given = as_scenarios(scenario)
    swept = over if isinstance(over, Mapping) else {}
    unused: Unused = {}
    if protocols is None and isinstance(scenario, Scenario) and "protocol" not in swept:
        networks = [with_current_plugin(scenario)]
        protocols = _with_own_plugin(deployed.lineup(scenario.sync, "s" in swept), networks[0])
        own = networks[0].settings.protocol.kind
        if own not in [load_pinned(spec)[0] for spec in protocols]:
            unused["protocol"] = f"on the usual comparison, which lacks {own.name}; list it in `protocols`"
    contenders = _contenders(networks, protocols, swept)
    # A protocol that lacks a shorthand keeps it in its scenario, for `sweep` to judge.
    kept = {
        name for name in SHORTHANDS for each in contenders if name not in each.settings.protocol.parameters
    }
    unused |= left_behind(given, contenders, {*swept, *kept})
    if "rate" not in swept:
        time_unit(each.settings.time_unit for each in contenders)
    options = {"runs": runs, "spread_runs": spread_runs, "rumors": rumors, "attack": attack}
    fixed: Row = {name: value for name, value in options.items() if name not in swept}
    return _compare(contenders, over, unused, None, **fixed, **running)


def compare_deployed(
    network: int | Scenario | Sequence[Scenario],
    protocols: Iterable[registry.Spec] | None = None,
    *,
    s: Iterable[float] = deployed.S_VALUES,
    runs: int = 20_000,
    spread_runs: int = 500,
    rumors: int = COMPARED_RUMORS,
    attack: Spec | None = None,
    seed: int | None = None,
    threads: int | None = None,
    on_point: OnPoint | None = None,
    **running: Any,
) -> Results:
    """Delay, messages and leak of the deployed protocols, under passive spies and spies connected to all.

    `network` is a Scenario, or a number of nodes for the command's usual one. `protocols` join the deployed
    ones, or replace them if one is among them. Scenarios that come as a list keep their own protocols.
    A rate is sought for each of `s`, and the least s that has one is attacked. The rest is as for `sweep`.
    """
    seed, given = None if seed is None else settle_seed(plain(seed)), plain(network)
    if isinstance(given, int):
        given = deployed.usual_network(given, seed or 0)
    contenders, matched_s = _deployed_contenders(given, protocols), deployed.values_of_s(s)
    unused = left_behind(as_scenarios(given), contenders, ())
    options: Row = {"runs": runs, "spread_runs": spread_runs, "rumors": rumors, "attack": attack}
    # Matching takes a while, so whatever is wrong is refused first.
    jobs_for(assess_protocol, deployed.under_all_spies(contenders), None, options)
    return _compare(contenders, None, unused, matched_s, threads, on_point, seed=seed, **options, **running)


def _compare(
    contenders: list[Scenario],
    over: Lists | None,
    unused: Unused,
    matched_s: Sequence[float] | None,
    /,
    threads: int | None = None,
    on_point: OnPoint | None = None,
    **options: Any,
) -> Results:
    """Each contender is audited, or with `matched_s` it is timed, and set beside Algorithm 1 at its delay."""
    check_running(threads := plain(threads), on_point)
    warn_of(unused)
    measure: Function = assess_protocol
    points, notes = contenders, dict[int, Row]()
    if matched_s:
        measure = measure_tradeoff
        with with_threads(threads):
            points, notes = deployed.with_algorithm_1(contenders, matched_s)

    def noted(row: Row, at: int, count: int) -> None:
        if on_point:
            on_point(row | notes[at] if notes else row, at, count)

    found = sweep(measure, points, over, threads=threads, on_point=noted, **options)
    if matched_s:
        rows = [row | notes[at] for at, row in enumerate(found)]
        found = Results(rows, found.settings, labels(found.settings), "study")
    return with_warnings(found, unused)


def _contenders(
    networks: list[Scenario], protocols: Iterable[registry.Spec] | None, swept: Lists
) -> list[Scenario]:
    """Each protocol on each network. With no `protocols`, the networks keep their own."""
    if protocols is not None:
        networks = [
            _with_protocol(base, spec, swept) for base, spec in product(networks, _as_specs(protocols))
        ]
    registry.check_distinct(each.settings.protocol.kind for each in as_scenarios(networks))
    return networks


def _deployed_contenders(network: Any, protocols: Iterable[registry.Spec] | None) -> list[Scenario]:
    if isinstance(network, list | tuple):
        if protocols is not None:
            raise SettingError("protocols", "scenarios that come as a list keep their own")
        scenarios = _contenders(as_scenarios(network), None, {})
    else:
        (network,) = as_scenarios(network)
        named = _with_own_plugin(deployed.PROTOCOLS, network) if protocols is None else _as_specs(protocols)
        specs = [*deployed.left_unnamed(load_pinned(spec)[0] for spec in named), *named]
        scenarios = [each for one in _contenders([network], specs, {}) for each in deployed.both_ways(one)]
        if network.rate is not None and all(each.settings.network.rate is None for each in scenarios):
            raise SettingError("rate", deployed.RATE_IS_FOUND)
    deployed.check_comparable(scenarios)
    return list({each.settings: each for each in scenarios}.values())


def _with_own_plugin(usual: Iterable[str], network: Scenario) -> list[registry.Spec]:
    own = network.settings.protocol.kind
    return [*usual, *([] if registry.is_built_in(own) else [own])]


def _as_specs(protocols: Iterable[registry.Spec]) -> Sequence[registry.Spec]:
    return [protocols] if isinstance(protocols, str | type | os.PathLike) else listed(protocols, "protocols")


def _with_protocol(base: Scenario, spec: registry.Spec, swept: Lists) -> Scenario:
    kind, pinned = load_pinned(spec)
    if any(len(values) > 1 for values in pinned.values()):
        raise SettingError("protocols", f"expected one value in {spec}; `over` takes lists")
    for name in pinned.keys() & swept.keys():
        raise SettingError(name, f"is given twice: in `over`, and in {spec}")
    values = base.settings.protocol.parameters if kind is base.settings.protocol.kind else {}
    fixed: dict[str, Any] = {name: value for name, (value,) in pinned.items()}
    shorthands = {name: value for name, value in fixed.items() if name in base.given}
    return base.vary(protocol=kind, parameters=values | fixed, **shorthands)
