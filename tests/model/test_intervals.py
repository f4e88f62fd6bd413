"""No interval holds an impossible value, or claims certainty from a few equal runs. All seeded."""

import numpy as np
import pytest

from gossip_model.intervals import mean_of
from orchestrator.validation.ranges import messages_law, precision_law
from rumorlab.lab import Scenario, load_graph, simulate_spread


@pytest.mark.parametrize(
    "variant",
    [{}, {"graph": load_graph("ring", 4), "placed": ()}, {"sync": True}, {"stop": "budget", "budget": 3}],
    ids=["complete", "square", "rounds", "budget"],
)
def test_intervals_of_two_runs_hold_possible_values_only(variant):
    most = 4 * variant.get("budget", np.inf)
    limits = {
        "messages": (3, most),
        "time": (2 if "sync" in variant else 0, np.inf),
        "sent": (0, most),
        "missed": (0, 3),
    }
    for seed in range(20):
        found = simulate_spread(Scenario(4, **variant), 2, seed=seed)
        for name, (least, highest) in limits.items():
            mean = getattr(found, name)
            if mean and mean.low is not None:
                assert least <= mean.low <= mean.mean <= mean.high <= highest
                assert mean.low < mean.high or (name == "missed" and "budget" not in variant)


def test_equal_runs_give_no_width_of_zero():
    equal = np.array([1.0, 1.0, 1.0])
    assert (mean_of(equal).low, mean_of(equal).high) == (None, None)
    others = 1 - 0.025 ** (1 / 3)
    assert (mean_of(equal, 0, 4).low, mean_of(equal, 0, 4).high) == pytest.approx(
        (1 - others, 1 + 3 * others)
    )


def test_what_cannot_vary_has_a_width_of_zero():
    found = simulate_spread(Scenario(4), 2, seed=1)
    assert (found.requests.high, found.missed.high) == (0, 0)
    assert found.sent == found.messages


def test_the_accepted_ranges_of_a_validation_hold_possible_values_only():
    assert messages_law(4).range_of_mean(1, 1e-6)[0] == 3
    assert precision_law(4, 2, 0.5).range_of_mean(1, 1e-6)[1] == 1
