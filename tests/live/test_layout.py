"""A cluster's network is the one that the modelling commands simulate, or is refused before it starts."""

import pytest

from gossip_model.latency import latency_seed_of
from gossip_model.scenario import Scenario
from orchestrator.settings import ClusterSettings
from service_kit.errors import SettingError


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "shape",
    [
        {"graph": "outbound:3", "latency": "regions"},
        {"graph": "outbound:3", "unreachable": "50%", "connect_all": True, "latency": "normal:1:1"},
        {"graph": "regular:4", "placement": "degree", "connect_all": True, "latency": "regions"},
    ],
)
def test_graph_places_and_delays_follow_the_seed_as_in_the_simulator(shape, seed):
    layout = ClusterSettings(30, "15%", seed=seed, **shape).layout(fallback_seed=99)
    simulated = Scenario(30, "15%", graph_seed=seed, latency_seed=latency_seed_of(seed), **shape)
    assert (layout.graph.digest, layout.placed) == (simulated.graph.digest, sorted(simulated.placed))
    assert (layout.unreachable, layout.latency_seed) == (simulated.graph.unreachable, simulated.latency_seed)


@pytest.mark.parametrize("source", range(10))
def test_a_named_source_stays_honest_and_the_spies_stay_reachable(source):
    shape = {"graph": "outbound:2", "unreachable": "3", "connect_all": True}
    layout = ClusterSettings(10, "3", seed=1, source=str(source), **shape).layout(0)
    assert len(layout.placed) == 3 and not {source, *layout.unreachable} & set(layout.placed)
    reachable = set(range(10)) - {*layout.unreachable, *layout.placed}
    assert all(reachable <= set(layout.graph.neighbors(spy)) for spy in layout.placed)


@pytest.mark.parametrize(
    ("setting", "shape"),
    [
        ("connect_all", {"connect_all": True}),
        ("unreachable", {"unreachable": "2"}),
        ("unreachable", {"unreachable": "2", "graph": "ring"}),
        ("latency", {"latency": "weights", "graph": "ring"}),
        ("latency", {"latency": "fixed:-1"}),
    ],
)
def test_what_does_not_fit_is_refused(setting, shape):
    with pytest.raises(SettingError) as refusal:
        ClusterSettings(10, **shape).layout(0)
    assert refusal.value.setting == setting
