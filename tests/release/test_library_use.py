"""What programs do with the released classes, beyond what their signatures show."""

import pickle
from dataclasses import FrozenInstanceError, asdict, fields, replace

import pytest

from rumorlab import Message
from rumorlab.lab import Guess, Knowledge, Observation, Scenario, SettingError, load_graph, simulate_attack

# A call by position gives s and stem_end to protocols that lack them.
pytestmark = pytest.mark.filterwarnings("ignore:(s|stem_end) .* has no effect")

VALUES = {
    "scenario": lambda: Scenario(20, 2, 0.5),
    "dandelion": lambda: Scenario(20, 2, protocol="dandelion", stem_end=0.3),
    "graph": lambda: Scenario(8, 1, graph=load_graph("ring", 8), placed=(3,)),
    "observation": lambda: Observation(1, 2, True),
    "knowledge": lambda: Knowledge(4, (0,), 0.5, (1, 2, 3)),
    "guess": lambda: Guess(1, 0.5),
    "message": lambda: Message("0" * 32, b"text"),
}


@pytest.mark.parametrize("make", VALUES.values(), ids=VALUES)
def test_values_are_frozen_and_can_be_compared_hashed_pickled_and_rebuilt(make):
    value = make()
    copies = [make(), pickle.loads(pickle.dumps(value)), replace(value), type(value)(**asdict(value))]
    assert all(copy == value and hash(copy) == hash(value) for copy in copies)
    with pytest.raises(FrozenInstanceError):
        setattr(value, fields(value)[0].name, 0)


def test_a_scenario_is_built_by_position_and_read_back_as_given():
    given = {"nodes": 20, "curious": 2, "s": 0.5, "protocol": "dandelion", "stem_end": 0.3}
    given |= {"observer": "timing", "graph": None, "placed": None, "sync": False, "stop": "budget"}
    given |= {"budget": 9, "loss": 0.1, "retries": False, "crash": 1, "crash_at": 0.5}
    scenario = Scenario(*given.values())
    assert asdict(scenario).items() >= given.items()
    assert {name: getattr(scenario, name) for name in given} == given


def test_replace_changes_only_what_it_names():
    scenario = Scenario(20, 2)
    assert replace(scenario, s=0.5) == Scenario(20, 2, 0.5) != scenario
    dandelion = replace(scenario, protocol="dandelion", stem_end=0.3)
    assert dandelion == Scenario(20, 2, 0.1, "dandelion", 0.3) != replace(dandelion, stem_end=0.4)
    assert (dandelion.protocol, dandelion.stem_end, dandelion.s) == ("dandelion", 0.3, 0.1)
    assert (scenario.uses_s, dandelion.uses_s, dandelion.pulls) == (True, False, False)
    assert replace(dandelion, protocol="muting") == Scenario(20, 2, stem_end=0.3)


def test_a_bad_replacement_raises_an_error_that_names_the_setting():
    with pytest.raises(SettingError) as raised:
        replace(Scenario(20, 2), s=2)
    assert pickle.loads(pickle.dumps(raised.value)).setting == "s"


def test_an_observation_is_built_by_position():
    seen = Observation(1, 2, True)
    expected = {"sender": 1, "receiver": 2, "stem": True, "index": None, "empty": False}
    assert asdict(seen).items() >= expected.items()
    assert seen.stem is True and seen != Observation(1, 2) == replace(seen, stem=False)
    assert Observation(1, 2, False, 7, True) == Observation(1, 2, index=7, empty=True)


def test_knowledge_and_scenario_turn_into_each_other():
    knowledge = Knowledge(4, (0,), 0.5, (1, 2, 3), "dandelion", 0.3)
    assert knowledge.scenario() == Scenario(4, 1, 0.5, "dandelion", 0.3)
    assert Knowledge.of(knowledge.scenario(), [1, 2, 3]) == knowledge


@pytest.mark.parametrize(
    ("protocol", "stem", "empty"),
    [("muting", False, False), ("dandelion", True, False), ("pull", False, True)],
)
def test_a_custom_attack_reads_the_marks_and_the_settings(protocol, stem, empty):
    """With half of the nodes curious, 100 trials miss a mark that exists with a chance below 1e-9."""
    observations, settings = [], set()

    def first_heard(rumors, knowledge):
        observations.extend(rumors[0])
        settings.add((knowledge.protocol, knowledge.s, knowledge.stem_end))
        return Guess(rumors[0][0].sender) if rumors[0] else None

    result = simulate_attack(Scenario(10, 5, 0.5, protocol, 0.3), 100, attack=first_heard, seed=1)
    assert (result.attack, result.runs) == ("first_heard", 100)
    assert settings == {(protocol, 0.5, 0.3)}
    assert any(seen.stem for seen in observations) == stem
    assert any(seen.empty for seen in observations) == empty
