"""What a comparison takes by default, and what `--deployed` adds: Algorithm 1 at each protocol's delay.

Algorithm 1 is tuned on the network as given, and keeps its settings when the spies connect to all: an
operator chooses them before the spies choose theirs.

The command's help states these defaults, so importing this module must not load the simulator.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from itertools import cycle

from gossip_model.checks import check_range, listed
from gossip_model.latency import latency_seed_of
from gossip_model.scenario import Scenario
from node.protocols.kit import Protocol, registry
from node.protocols.kit.settings import SHORTHANDS
from node.protocols.muting import Muting
from rumorlab.sweeps.points import Row
from service_kit.errors import SettingError

# Pull at a small s is left out: nearly all of its requests come back empty, so it takes very long.
_LINEUP = {
    "muting": (":0", ":0.1", ":0.5", ":1"),
    "delayed-start": ("",),
    "dandelion": ("",),
    "pull": (":0.5", ":1"),
    "push-pull": (":0.5", ":1"),
}
PROTOCOLS = ("flood", "geth", "gossipsub", "diffusion", "bitcoin", "dandelion-line", "bip156", "monero")
BOTH_WAYS = {"gossipsub": "flood_publish"}
"""A switch that is deployed both on and off."""
NETWORK: Row = {"graph": "outbound:8", "latency": "regions", "observer": "timestamps"}
S_VALUES = (0.0, 0.1, 0.25, 0.5, 1.0)
RATE_IS_FOUND = "Algorithm 1's is found by matching delays, and no other protocol here counts in periods"
_OF_A_PROTOCOL = ("protocol", "parameters", "rate", *SHORTHANDS)


def lineup(sync: bool, s_is_given: bool) -> list[str]:
    """What `compare` takes where no protocol is named."""
    names = [name for name in _LINEUP if not (sync and registry.built_in()[name].always_awake)]
    return names if s_is_given else [name + value for name in names for value in _LINEUP[name]]


def usual_network(nodes: int, seed: int) -> Scenario:
    return Scenario(nodes, "10%", **NETWORK, graph_seed=seed, latency_seed=latency_seed_of(seed))


def left_unnamed(named: Iterable[type[Protocol]]) -> tuple[str, ...]:
    """Other protocols join the deployed ones. To name one of those is to choose among them."""
    return () if any(kind.name in PROTOCOLS for kind in named) else PROTOCOLS


def both_ways(scenario: Scenario) -> list[Scenario]:
    """With its protocol's switch off and on, unless the scenario sets it."""
    switch = BOTH_WAYS.get(scenario.settings.protocol.name)
    if switch is None or switch in scenario.parameters:
        return [scenario]
    return [scenario.vary(parameters={**scenario.parameters, switch: on}) for on in (False, True)]


def values_of_s(given: Iterable[float]) -> list[float]:
    values = listed(given, "s")
    if not values:
        raise SettingError("s", "the list is empty")
    for value in values:
        check_range("s", value)
    return sorted(set(map(float, values)))


def check_comparable(scenarios: Sequence[Scenario]) -> None:
    """All must count seconds, and differ only in their protocols."""
    for scenario in scenarios:
        if scenario.sync:
            raise SettingError("sync", "counts time in rounds, and the deployed protocols count seconds")
        if scenario.settings.time_unit != "seconds":
            problem = f"{scenario.settings.protocol.name} counts time in wake-up periods, not in seconds"
            raise SettingError("rate", f"{problem}. Give its wake-ups a second, as in --rate 5")
    first, *others = ({**vars(each), "graph": each.graph and each.graph.fingerprint} for each in scenarios)
    # What was chosen comes before what follows from it.
    for name in sorted(first, key=lambda name: name in ("graph", "placed")):
        if name not in _OF_A_PROTOCOL and any(other[name] != first[name] for other in others):
            raise SettingError(name, "expected one value: the deployed protocols are compared on one network")


def under_all_spies(scenarios: list[Scenario]) -> list[Scenario]:
    """Spies on the complete graph have no link left to open, and an eavesdropper holds no node."""
    first = scenarios[0]
    if first.connect_all or first.graph is None or not first.curious_nodes:
        return scenarios
    return [*scenarios, *(each.vary(connect_all=True) for each in scenarios)]


def with_algorithm_1(
    contenders: Sequence[Scenario], values: Sequence[float]
) -> tuple[list[Scenario], dict[int, Row]]:
    """The points to run, and for the place of each, what its row says of the pairing.

    Each protocol comes before its match, and passive spies before connected ones.
    """
    from gossip_model.simulator.cost import Matcher, TimeToMost

    def algorithm_1(s: float, rate: float) -> Scenario:
        return contenders[0].vary(protocol=Muting, parameters={}, s=s, rate=rate)

    def note_on(scenario: Scenario) -> Row:
        return entered.setdefault(scenario.settings, (scenario, {"matches": None, "matched_to": []}))[1]

    entered: dict[object, tuple[Scenario, Row]] = {}
    matcher = Matcher(algorithm_1)
    for scenario in contenders:
        target = TimeToMost(scenario).precise()
        time = target.time_to_most
        matches = [matcher.match(s, time.mean, target.reached_most) for s in values] if time else []
        note_on(scenario)["matches"] = list(map(asdict, matches))
        if least := next((algorithm_1(each.s, each.rate) for each in matches if each.rate), None):
            note_on(least)["matched_to"].append(scenario.settings.protocol.name)
    points = under_all_spies([scenario for scenario, _ in entered.values()])
    return points, dict(zip(range(len(points)), cycle(note for _, note in entered.values())))
