"""Every honest node sends one rumor. All seeded; a mean must lie within two of its 95% margins."""

import numpy as np
import pytest

from adversary.census import assign, per_node_precision
from gossip_model.clues import NONE
from rumorlab.lab import Scenario, SettingError, simulate_attack, worst_source
from rumorlab.literature.known_line import per_node_exact
from tests.cli.conftest import rumorlab  # noqa: F401

# The spies swallow the stem, or it would come round to its source, which would then spread it.
LINE = Scenario(40, 4, protocol="dandelion-line", stem_end=0, parameters={"embargo": False}, swallow=True)
ONE_HIT_A_WARD = 4 / 39


def per_node(found):
    margin = found.per_node_precision_high - found.per_node_precision_low
    return pytest.approx(found.per_node_precision, abs=margin)


def test_per_node_precision_shares_a_hit_among_the_rumors_assigned_to_the_node():
    found = per_node_precision(np.array([1, 2, 3, 4, 5]), np.array([1, 1, 3, NONE, 4]))
    assert found == (1 / 2 + 1) / 5


def test_a_tie_tells_the_solver_nothing():
    rng = np.random.default_rng(1)
    hits = [(assign(np.zeros((20, 20)), rng) == np.arange(20)).sum() for _ in range(200)]
    assert np.mean(hits) == pytest.approx(1, abs=0.3)


def test_matching_knows_the_line_only_where_that_is_granted():
    known = simulate_attack(LINE.vary(known_routes=True, graphs=20), 7000, attack="matching", seed=1)
    assert per_node(known) == ONE_HIT_A_WARD
    assert known.per_node_precision == pytest.approx(known.precision)
    # On a secret line it gives a ward's last node one of the ward's rumors, and the others blindly.
    secret = simulate_attack(LINE, 7000, attack="matching", seed=1)
    assert per_node_exact(40, 4) < secret.low < secret.high < 0.075 < known.low


def test_the_first_sender_heard_has_a_higher_recall_than_per_node_precision():
    found = simulate_attack(LINE, 20_000, attack="map", census=True, seed=1)
    assert found.runs == found.guesses == 556 * 36
    assert found.recall_low < ONE_HIT_A_WARD < found.recall_high
    assert per_node(found) == per_node_exact(40, 4)
    assert simulate_attack(LINE, 10, attack="map", seed=1).per_node_precision is None


def test_a_users_attack_runs_on_a_census():
    def first_heard(rumors, knowledge):
        return rumors[0][0].sender

    found = simulate_attack(LINE, 1500, attack=first_heard, census=True, seed=1)
    assert per_node(found) == per_node_exact(40, 4)


@pytest.mark.parametrize("options", [{"rumors": 2}, {"suspects": 5}, {"source": 9}, {"metrics": True}])
def test_a_census_refuses_what_it_would_ignore(options):
    with pytest.raises(SettingError, match=f"{next(iter(options))}.*does not apply"):
        simulate_attack(LINE, attack="matching", **options)


def test_matching_is_refused_where_it_cannot_run():
    with pytest.raises(SettingError, match="honest ones, for matching"):
        simulate_attack(LINE.vary(nodes=5000), attack="matching")
    with pytest.raises(SettingError, match=r"epochs.*does not apply"):
        simulate_attack(LINE.vary(epochs=2), attack="matching")
    with pytest.raises(SettingError, match="needs a rumor from every honest node"):
        worst_source(LINE.vary(graph="ring"), attack="matching")


def test_the_command_gives_per_node_precision(rumorlab):  # noqa: F811
    line = "simulate attack -n 40 --protocol dandelion-line --graph outbound:4 --known-routes"
    line += " --runs 100 --seed 1"
    assert rumorlab(f"{line} --attack matching --json")["census"]
    text = rumorlab(f"{line} --attack map,matching --census")
    assert "per-node precision" in text and "abstain" not in text


@pytest.mark.parametrize("command", ["compare", "compare --deployed", "run"])
def test_other_commands_say_why_they_take_no_matching(rumorlab, command):  # noqa: F811
    assert "needs a rumor from every honest node" in rumorlab(f"{command} -n 20 --attack matching", code=2)
