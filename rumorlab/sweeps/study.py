"""`compare --deployed`: the deployed protocols on one network, each beside Algorithm 1 at the same delay.

Algorithm 1 is tuned on the network as given, and keeps its settings when the spies connect to all: an
operator chooses them before the spies choose theirs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from adversary.attacks.plugins import Spec
from adversary.comparison import measure_tradeoff
from gossip_model.checks import check_count, check_range, listed, plain
from gossip_model.latency import latency_seed_of
from gossip_model.pooling import check_runs
from gossip_model.scenario import Scenario, check_scenario
from gossip_model.simulator.batches import MAX_THREADS, settle_seed, with_threads
from gossip_model.simulator.same_delay import Match, Matcher, Timing
from gossip_model.unused import warn_of
from node.protocols.kit import registry
from node.protocols.kit.settings import SHORTHANDS
from node.protocols.muting import Muting
from rumorlab.sweeps import deployed
from rumorlab.sweeps.comparing import as_specs, with_protocol
from rumorlab.sweeps.jobs import jobs_for
from rumorlab.sweeps.measures import assess_protocol
from rumorlab.sweeps.points import Row, labels
from rumorlab.sweeps.protocols import load_pinned
from rumorlab.sweeps.results import Results
from rumorlab.sweeps.running import OnPoint, as_scenarios, left_behind, sweep, with_warnings
from service_kit.errors import SettingError

_OF_A_PROTOCOL = ("protocol", "parameters", "rate", *SHORTHANDS)


def compare_deployed(
    network: int | Scenario | Sequence[Scenario],
    protocols: Iterable[registry.Spec] | None = None,
    *,
    s: Iterable[float] = deployed.S_VALUES,
    runs: int = 20_000,
    spread_runs: int = 500,
    rumors: int = 10,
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
    seed, threads = None if seed is None else settle_seed(plain(seed)), plain(threads)
    contenders, values = _contenders(plain(network), protocols, seed or 0), _values_of_s(s)
    unused = left_behind([network], contenders, ()) if isinstance(network, Scenario) else {}
    options: Row = {"runs": runs, "spread_runs": spread_runs, "rumors": rumors, "attack": attack}
    # Matching takes a while, so whatever is wrong is refused first.
    jobs_for(assess_protocol, _under_all_spies(contenders), None, options)
    check_runs(contenders[0], runs)
    check_runs(contenders[0], spread_runs, "spread_runs")
    if threads is not None:
        check_count("threads", threads, 1, MAX_THREADS)
    if not (on_point is None or callable(on_point)):
        raise SettingError("on_point", f"expected a function, got {type(on_point).__name__}")
    warn_of(unused)
    with with_threads(threads):
        lineup = _with_algorithm_1(contenders, values)
    notes = [note for _, note in lineup]

    def noted(row: Row, at: int, points: int) -> None:
        if on_point:
            on_point(row | notes[at % len(notes)], at, points)

    scenarios = _under_all_spies([scenario for scenario, _ in lineup])
    found = sweep(
        measure_tradeoff, scenarios, seed=seed, threads=threads, on_point=noted, **options, **running
    )
    rows = [row | notes[at % len(notes)] for at, row in enumerate(found)]
    return with_warnings(Results(rows, found.settings, labels(found.settings), "study"), unused)


def _values_of_s(given: Iterable[float]) -> list[float]:
    values = listed(given, "s")
    if not values:
        raise SettingError("s", "the list is empty")
    for value in values:
        check_range("s", value)
    return sorted(set(map(float, values)))


def _contenders(network: Any, protocols: Iterable[registry.Spec] | None, seed: int) -> list[Scenario]:
    if isinstance(network, int):
        network = Scenario(network, **deployed.NETWORK, graph_seed=seed, latency_seed=latency_seed_of(seed))
    if isinstance(network, list | tuple):
        if protocols is not None:
            raise SettingError("protocols", "scenarios that come as a list keep their own")
        scenarios = as_scenarios(network)
    else:
        check_scenario(network)
        scenarios = [each for spec in _specs(network, protocols) for each in _variants(network, spec)]
        if network.rate is not None and all(each.settings.network.rate is None for each in scenarios):
            raise SettingError("rate", deployed.RATE_IS_FOUND)
    registry.check_distinct(each.settings.protocol.kind for each in scenarios)
    _check_seconds(scenarios)
    _check_one_network(scenarios)
    return list({each.settings: each for each in scenarios}.values())


def _specs(network: Scenario, protocols: Iterable[registry.Spec] | None) -> list[registry.Spec]:
    if protocols is None:
        own = network.settings.protocol.kind
        return [*deployed.PROTOCOLS, *([] if registry.is_built_in(own) else [own])]
    specs = as_specs(protocols)
    return [*deployed.left_unnamed(load_pinned(spec)[0] for spec in specs), *specs]


def _variants(network: Scenario, spec: registry.Spec) -> list[Scenario]:
    scenario = with_protocol(network, spec, {})
    switch = deployed.BOTH_WAYS.get(scenario.settings.protocol.name)
    if switch is None or switch in scenario.parameters:
        return [scenario]
    return [scenario.vary(parameters={**scenario.parameters, switch: on}) for on in (False, True)]


def _check_seconds(scenarios: Sequence[Scenario]) -> None:
    for scenario in scenarios:
        if scenario.sync:
            raise SettingError("sync", "counts time in rounds, and the deployed protocols count seconds")
        if scenario.settings.time_unit != "seconds":
            problem = f"{scenario.settings.protocol.name} counts time in wake-up periods, not in seconds"
            raise SettingError("rate", f"{problem}. Give its wake-ups a second, as in --rate 5")


def _check_one_network(scenarios: Sequence[Scenario]) -> None:
    first, *others = ({**vars(each), "graph": each.graph and each.graph.fingerprint} for each in scenarios)
    # What was chosen comes before what follows from it.
    for name in sorted(first, key=lambda name: name in ("graph", "placed")):
        if name not in _OF_A_PROTOCOL and any(other[name] != first[name] for other in others):
            raise SettingError(name, "expected one value: the deployed protocols are compared on one network")


def _under_all_spies(scenarios: list[Scenario]) -> list[Scenario]:
    """Spies on the complete graph have no link left to open, and an eavesdropper holds no node."""
    first = scenarios[0]
    if first.connect_all or first.graph is None or not first.curious_nodes:
        return scenarios
    return [*scenarios, *(each.vary(connect_all=True) for each in scenarios)]


def _with_algorithm_1(contenders: Sequence[Scenario], values: Sequence[float]) -> list[tuple[Scenario, Row]]:
    """Each protocol and then its match, with what their rows say of each other."""

    def algorithm_1(s: float, rate: float) -> Scenario:
        return contenders[0].vary(protocol=Muting, parameters={}, s=s, rate=rate)

    def note_on(scenario: Scenario) -> Row:
        return lineup.setdefault(scenario.settings, (scenario, {"matches": None, "matched_to": []}))[1]

    lineup: dict[object, tuple[Scenario, Row]] = {}
    matcher = Matcher(algorithm_1)
    for scenario in contenders:
        target = Timing(scenario).precise()
        time = target.time_to_most
        matches: list[Match] = (
            [matcher.match(s, time.mean, target.reached_most) for s in values] if time else []
        )
        note_on(scenario)["matches"] = list(map(asdict, matches))
        if least := next((algorithm_1(each.s, each.rate) for each in matches if each.rate), None):
            note_on(least)["matched_to"].append(scenario.settings.protocol.name)
    return list(lineup.values())
