"""A wrong description of the network gets a warning, and the true one gets none."""

from pathlib import Path

import pandas as pd
import pytest

from adversary.observed.attack import MISFIT
from rumorlab.lab import Guess, Scenario, attack_observations, load_graph
from tests.observations.simulated import simulated_tables

CORE = Path(__file__).parents[1] / "data/core-40"


def warnings_of(rows, *scenario, **settings):
    """The attack abstains, so nothing is trained."""
    found = attack_observations(rows, *scenario, attack=lambda *_: None, **settings).warnings
    return " ".join(text for text in found if text.startswith((MISFIT, "the times")))


@pytest.fixture(scope="module")
def real():
    return pd.read_csv(CORE / "observations.csv.gz")


@pytest.fixture(scope="module")
def core():
    return {"graph": load_graph(CORE / "links.csv", directed=True), "protocol": "bitcoin"}


@pytest.mark.parametrize(
    ("change", "sign"),
    [
        ({"protocol": "monero"}, "messages of a rumor"),
        ({"parameters": {"announce": False}}, "messages of a rumor"),
        ({"latency": "fixed:0.3"}, "s after the first"),
        ({"graph": CORE / "links.csv"}, "s after the first"),
        ({"graph": "outbound:8", "nodes": 40}, "a link that the graph lacks, as from"),
    ],
)
def test_real_nodes_do_not_pass_for_another_network(real, core, change, sign):
    assert sign in warnings_of(real, **core | change)


def test_a_log_that_was_changed_does_not_pass_for_real_nodes(real, core):
    assert not warnings_of(real, **core)
    few = real[real.rumor.isin(real.rumor.unique()[:2])]
    assert "s after the first" in warnings_of(few.assign(time=few.time * 1000), **core)
    assert "multiples of 1 s" in warnings_of(real.assign(time=real.time // 1))
    assert "row 0 has the mark 'inv'" in warnings_of(few.assign(mark="inv"), **core)
    assert "no row has the mark 'plain' or 'ask'" in warnings_of(real.assign(mark="announce"), **core)


@pytest.mark.parametrize("protocol", ["muting", "flood", "bip156"])
def test_simulated_rumors_fit_whatever_their_number_and_their_sources(protocol):
    scenario = Scenario(
        14, 2, protocol=protocol, graph="outbound:3", latency="regions", observer="timestamps"
    )
    honest = min(set(range(14)) - set(scenario.curious_nodes))
    for runs, marks, source in ((2000, False, None), (300, True, honest), (2, True, None)):
        assert not warnings_of(simulated_tables(scenario, runs, marks=marks, source=source)[0], scenario)


def test_a_confidence_that_the_truth_refutes_gets_a_warning(real):
    leak = attack_observations(real, truth=CORE / "truth.csv", attack=lambda *_: Guess(5, 0.9))
    assert "the mean confidence is 90.0%" in leak.warnings[-1]
