"""The oracle of the optimal attack, against the simulator's true sources and against exact values.

All are seeded, and the tolerance is SIGMAS standard errors.
"""

from dataclasses import replace

import numpy as np
import pytest

from adversary.attacks import Observation
from adversary.precision import observations
from gossip_model.clues import ReadLimit
from gossip_model.exact import exact_map_precision
from gossip_model.scenario import Scenario
from gossip_model.simulator.trials import Trials
from gossip_model.topology import Graph
from tests.adversary.optimum import OBSERVERS, PROTOCOLS, optimal_precision, posteriors, trial_posteriors
from tests.model.agreement import SIGMAS
from tests.support.statistics import mean_agrees

RUNS = 1000
KITE = Graph.from_edges(5, [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)])


def is_calibrated(assumed, trials):
    """Whether the oracle's guess is right as often as its posterior says."""
    sources, found = trial_posteriors(assumed, trials)
    surprises = (found.argmax(axis=1) == sources) - found.max(axis=1)
    return mean_agrees(surprises.tolist(), 0, SIGMAS)


@pytest.mark.parametrize("observer", OBSERVERS)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_it_is_calibrated_on_a_graph(protocol, observer):
    scenario = Scenario(5, 2, 0.5, protocol, 0.3, observer, graph=KITE, placed=(1, 4))
    assert is_calibrated(scenario, Trials(scenario.settings, RUNS, seed=1))


@pytest.mark.parametrize("s", [0, 0.5, 1])
def test_it_is_calibrated_for_several_rumors_and_few_suspects(s):
    scenario = Scenario(5, 1, s)
    assert is_calibrated(scenario, Trials(scenario.settings, RUNS, seed=2, suspects=3, rumors=3))


@pytest.mark.parametrize(("assumed_s", "calibrated"), [(0.1, False), (0.5, True), (0.9, False)])
def test_it_is_calibrated_only_for_the_true_s(assumed_s, calibrated):
    scenario = Scenario(5, 1, 0.5)
    trials = Trials(scenario.settings, 5000, seed=3, rumors=2)
    assert is_calibrated(replace(scenario, s=assumed_s), trials) == calibrated


@pytest.mark.parametrize(("nodes", "curious", "s"), [(4, 1, 1), (8, 2, 1), (6, 2, 0.5), (6, 1, 0)])
def test_map_is_optimal_on_the_complete_graph(nodes, curious, s):
    """On average, and also for each rumor: no node has a higher posterior than the first sender."""
    scenario = Scenario(nodes, curious, s)
    precision, error = optimal_precision(scenario, RUNS, seed=4)
    assert precision == pytest.approx(exact_map_precision(nodes, curious, s), abs=SIGMAS * error)

    batch = next(Trials(scenario.settings, 200, seed=4).record(ReadLimit(1)))
    rumors = [observations(scenario.settings, batch, trial)[0] for trial in range(len(batch.sources))]
    found = posteriors(scenario, rumors)
    first_senders = [rumor[0].sender for rumor in rumors]
    assert found[range(len(rumors)), first_senders] == pytest.approx(found.max(axis=1))


@pytest.mark.parametrize(
    ("observer", "after_one", "optimum"), [("curious", 5 / 9, 2 / 3), ("outgoing", 1 / 3, 5 / 6)]
)
def test_the_end_of_a_rumor_leaks_among_three_nodes(observer, after_one, optimum):
    """Half of the tokens reach the other honest node first, and end with the only message that is seen.

    Its sender is the source in 1/6 of all rumors, and the other in 1/3. The other half go from the source to
    node 0, so a second observation proves the source. `curious` gets one in 1/4 of all rumors, and a lone
    sender is still the better guess, by 1/6 + 1/4 to 1/3: that is map, with its 2/3. `outgoing` always gets
    one, so a lone sender is the worse guess, and the optimum is 1/2 + 1/3.
    """
    scenario = Scenario(3, 1, 0, observer=observer)
    last = Observation(0, 2) if observer == "outgoing" else Observation(0, 0)
    found = posteriors(scenario, [[Observation(1, 0)], [Observation(1, 0), last]])
    assert found == pytest.approx(np.array([[0, after_one, 1 - after_one], [0, 1, 0]]))
    precision, error = optimal_precision(scenario, RUNS, seed=5)
    assert precision == pytest.approx(optimum, abs=SIGMAS * error)


def test_a_long_rumor_does_not_underflow():
    rumor = [Observation(1, 0), *[Observation(0, 0)] * 2000]
    assert posteriors(Scenario(3, 1, 0), [rumor])[0] == pytest.approx([0, 1, 0])


@pytest.mark.parametrize("rumor", [[], [Observation(0, 0)], [Observation(1, 2)]])
def test_an_impossible_rumor_is_refused(rumor):
    with pytest.raises(ValueError, match="cannot be a whole rumor"):
        posteriors(Scenario(3, 1, 0), [rumor])


@pytest.mark.parametrize(
    "change",
    [
        {"nodes": 13},
        {"observer": "timing"},
        {"sync": True},
        {"budget": 5},
        {"crash": 1},
        {"loss": 0.1, "retries": False},
        {"latency": "fixed:1"},
    ],
    ids=str,
)
def test_what_it_does_not_cover_is_refused(change):
    with pytest.raises(ValueError, match="the oracle covers"):
        posteriors(replace(Scenario(4, 1), **change), [])
