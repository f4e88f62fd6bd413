"""An attack never knows more than its observer does. All seeded."""

import pytest

from adversary.attacks.catalog import gets_times
from adversary.metrics import surest_attack
from gossip_model.bounds import proven_delta
from gossip_model.observers import OBSERVERS, Observer
from rumorlab.lab import Scenario, simulate_attack
from service_kit.errors import SettingError

FLOOD = {"protocol": "flood", "graph": "regular:4", "latency": "normal:0.171:0.076"}


@pytest.fixture
def ignorant_of(monkeypatch):
    """Makes scenarios whose observer lacks one fact."""

    def scenario(fact, has_clock=True, **options):
        observer = Observer("stranger", "times", has_clock=has_clock, **{f"knows_{fact}": False})
        monkeypatch.setitem(OBSERVERS, observer.name, observer)
        return Scenario(30, 4, observer=observer.name, **options)

    return scenario


def first_sender(rumors, knowledge):
    return rumors[0][0].sender


@pytest.mark.parametrize(
    ("fact", "attack"),
    [
        *(("links", attack) for attack in ("bayes", "proximity", "matching", first_sender)),
        *(("latencies", attack) for attack in ("bayes", "first-sent", "matching", first_sender)),
    ],
)
def test_an_attack_that_reads_an_unknown_fact_is_refused_by_name(ignorant_of, fact, attack):
    name = getattr(attack, "__name__", attack)
    with pytest.raises(SettingError, match=f"{name} reads the {fact}, which the observer stranger does not"):
        simulate_attack(ignorant_of(fact, **FLOOD), 10, attack=attack)


@pytest.mark.parametrize(("fact", "strongest"), [("links", "first-sent"), ("latencies", "map")])
def test_the_default_leaves_it_out_and_says_so(ignorant_of, fact, strongest):
    scenario = ignorant_of(fact, **FLOOD)
    found = simulate_attack(scenario, 100, seed=1)
    assert (found.attack, found.metrics) == (strongest, None)
    (warning,) = found.warnings
    assert "may be too low" in warning and f"reads the {fact}" in warning
    assert surest_attack(scenario.settings) == "map"
    assert gets_times("first-sent", scenario.settings.observer)
    with pytest.raises(SettingError, match="need the attack bayes"):
        simulate_attack(scenario, 10, metrics=True)


@pytest.mark.parametrize("fact", ["links", "latencies"])
def test_in_the_papers_network_there_is_nothing_to_know(ignorant_of, fact):
    scenario, usual = ignorant_of(fact, has_clock=False), Scenario(30, 4)
    for attack in (None, first_sender):
        found, expected = (simulate_attack(each, 20, attack=attack, seed=1) for each in (scenario, usual))
        assert found == expected
    assert proven_delta(scenario.settings) == proven_delta(usual.settings)
