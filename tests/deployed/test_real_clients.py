"""The models against what was measured on real clients, and against an independent implementation.

All are seeded. docs/protocols.md says how the real values were measured. The tolerances are fixed ones, and
our own standard errors are under a third of each.
"""

from pathlib import Path

import pytest

from gossip_model.simulator.cost import measure_cost
from rumorlab.lab import Scenario, load_graph, simulate_attack, simulate_spread
from rumorlab.literature.values import reference_values

CORE_LINKS = Path(__file__).parents[1] / "data" / "core-40-links.csv"


def first_heard(scenario):
    return simulate_attack(scenario, 20_000, attack="map", seed=1).precision


@pytest.mark.parametrize(
    "value",
    [value for value in reference_values() if value.setting.startswith("bitcoin")],
    ids=lambda value: value.setting,
)
def test_bitcoin_has_the_reference_values_with_and_without_announcements(value):
    assert value.measure(150, 1).value == pytest.approx(value.theirs, abs=0.015)


def test_bitcoin_leaks_and_spreads_as_forty_nodes_of_core_did():
    core = Scenario(graph=load_graph(CORE_LINKS, directed=True), curious=4, protocol="bitcoin", graphs=200)
    assert first_heard(core) == pytest.approx(0.621, abs=0.03)
    assert simulate_spread(core, 4000, seed=1).time.mean == pytest.approx(5.39, rel=0.08)
    requests = 39
    assert measure_cost(core.vary(graphs=1), 20, 1).without_rumor - requests == pytest.approx(320.1, abs=1)


@pytest.mark.parametrize(
    ("traffic", "seconds", "leaks"), [(0, 6.85, {2: 0.254, 3: 0.323}), (0.333, 4.16, {2: 0.221, 3: 0.287})]
)
def test_monero_leaks_and_spreads_as_sixteen_nodes_of_monerod_did(traffic, seconds, leaks):
    network = {"graph": "outbound:4", "latency": "fixed:0.06", "graphs": 200}
    monerod = Scenario(16, protocol="monero", parameters={"traffic": traffic, "own_stem": False}, **network)
    assert simulate_spread(monerod, 4000, seed=1).time.mean == pytest.approx(seconds, rel=0.1)
    for spies, leak in leaks.items():
        assert first_heard(monerod.vary(curious=spies)) == pytest.approx(leak, abs=0.03)
