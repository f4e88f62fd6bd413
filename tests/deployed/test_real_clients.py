"""The models against what was measured on real clients, and against an independent implementation.

All are seeded. docs/testbed.md says how the real values were measured. The tolerances are fixed ones, and
our own standard errors are under a third of each.
"""

import pytest

from rumorlab.lab import Scenario, simulate_attack, simulate_spread
from rumorlab.literature.values import reference_values


def monerod(traffic):
    return {"protocol": "monero", "parameters": {"traffic": traffic, "own_stem": False}}


@pytest.mark.parametrize(
    "value",
    [value for value in reference_values() if value.setting.startswith("bitcoin")],
    ids=lambda value: value.setting,
)
def test_bitcoin_has_the_reference_values_with_and_without_announcements(value):
    assert value.measure(150, 1).value == pytest.approx(value.theirs, abs=0.015)


@pytest.mark.parametrize(
    ("nodes", "spies", "links", "model", "hop", "precision", "seconds"),
    [
        (40, 4, 8, {"protocol": "bitcoin"}, 0.005, 0.631, 5.19),
        (100, 10, 8, {"protocol": "bitcoin"}, 0.007, 0.585, 6.36),
        (16, 2, 4, monerod(0), 0.025, 0.292, 6.51),
        (16, 2, 4, monerod(0.333), 0.033, 0.274, 4.49),
        (50, 5, 12, monerod(0.333), 0.052, 0.191, 3.06),
    ],
)
def test_the_models_leak_and_spread_as_the_real_clients_did(
    nodes, spies, links, model, hop, precision, seconds
):
    """The seed gives the links and the spies that the real nodes had. With `batch=1` the last two fail."""
    real = Scenario(nodes, spies, graph=f"outbound:{links}", graph_seed=1, latency=f"fixed:{hop}", **model)
    assert simulate_attack(real, 20_000, attack="map", seed=1).precision == pytest.approx(
        precision, abs=0.035
    )
    assert simulate_spread(real, 4000, seed=1).time.mean == pytest.approx(seconds, rel=0.07)
