"""The engine's two loops against each other, and epochs. All seeded; tolerances are in `agreement`."""

import networkx as nx
import numpy as np
import pytest

from gossip_model.clues import ReadLimit
from gossip_model.simulator import runner
from gossip_model.simulator.kernels import records as field
from gossip_model.simulator.trials import Trials, known_routes
from node.protocols.kit.registry import built_in
from rumorlab.lab import Scenario
from tests.model.agreement import mean_near, share_near
from tests.plugins.test_engine import watch

DEPLOYED = [name for name, kind in built_in().items() if kind.spreads_once]
LATENCY = "normal:0.171:0.076"
FIELDS = ("MESSAGES", "REQUESTS", "TIME", "SENT", "ENDED", "MISSED", "MOST", "ASKED")


def figures(scenario, runs):
    """One array for each figure of a spread, and for what is heard first."""
    rows = np.concatenate([batch.rows[:, 0] for batch in Trials(scenario.settings, runs, 1).timed()])
    found = {name: rows[:, getattr(field, name)] for name in FIELDS}
    batches = list(Trials(scenario.settings, runs, 2).watch(ReadLimit(2)))
    for rank in range(2):
        heard = [batch.clues.node[:, 0, rank] == batch.sources for batch in batches]
        found[f"the source is heard at rank {rank}"] = np.concatenate(heard).astype(float)
    return found


@pytest.mark.parametrize("protocol", DEPLOYED)
@pytest.mark.parametrize(
    "variant", [{"latency": LATENCY}, {"connect_all": True, "swallow": True}], ids=["latency", "ties"]
)
def test_the_spread_once_loop_agrees_with_the_general_one(protocol, variant, monkeypatch):
    scenario, runs = Scenario(30, 4, protocol=protocol, graph="outbound:4", **variant), 2000
    assert runner.fits_spread_once_loop(scenario.settings)
    once = figures(scenario, runs)
    monkeypatch.setattr(runner, "fits_spread_once_loop", lambda _: False)
    # With no latency a whole flood is one instant, whose sends the two loops count in different orders.
    unordered = () if "latency" in variant else ("MESSAGES", "REQUESTS")
    for name, general in figures(scenario, runs).items():
        if name not in unordered:
            assert once[name].mean() == mean_near(general.mean(), general.std(), runs, runs), name


def test_a_flood_takes_the_quickest_paths():
    scenario = Scenario(60, protocol="flood", graph="outbound:3", latency=LATENCY)
    network = nx.Graph()
    for one, other in scenario.graph.edges():
        network.add_edge(one, other, weight=float(scenario.settings.delays(one, other)))
    (batch,) = Trials(scenario.settings, 20, 0).timed()
    for source, (row,) in zip(batch.sources, batch.rows, strict=True):
        arrivals = sorted(nx.single_source_dijkstra_path_length(network, source).values())
        assert row[[field.MOST, field.TIME]] == pytest.approx([arrivals[53], arrivals[59]])
        assert row[field.SENT] == 2 * network.number_of_edges() - 59


def test_a_queue_that_is_too_short_changes_nothing(monkeypatch):
    def rows():
        (batch,) = Trials(Scenario(30, protocol="geth", latency=LATENCY).settings, 3, 0).timed()
        return batch.rows

    whole = rows()
    monkeypatch.setattr(runner, "_FIRST_QUEUE_SIZE", 2)
    np.testing.assert_array_equal(rows(), whole)


def test_with_a_rate_latency_is_in_seconds_and_the_engine_counts_periods():
    def time(**options):
        (batch,) = Trials(Scenario(12, s=0.5, graph="regular:4", **options).settings, 50, 0).timed()
        return batch.rows[:, 0, field.TIME]

    np.testing.assert_allclose(time(latency="normal:0.1:0.05", rate=20), time(latency="normal:2:1"))


@pytest.mark.parametrize("protocol", ["dandelion-line", "bip156", "monero"])
def test_rumors_share_their_routes_within_an_epoch_and_no_further(protocol):
    """All but the source are curious, so its first message is seen. It has four relays to pick from."""
    scenario = Scenario(5, 4, protocol=protocol, latency="fixed:0.1", epochs=2)
    relays = np.array([[seen[0].receiver for seen in rumors] for rumors in watch(scenario, 300, rumors=4)])
    assert (relays[:, 0] == relays[:, 1]).all() and (relays[:, 2] == relays[:, 3]).all()
    assert np.mean(relays[:, 1] == relays[:, 2]) == share_near(1 / 4, 300)
    assert np.mean(relays[1:, 0] == relays[:-1, 3]) == share_near(1 / 4, 299)


def test_the_routes_that_an_adversary_is_granted_are_those_that_the_nodes_use():
    secret = Scenario(12, 11, protocol="dandelion-line", graph="ring", latency="fixed:0.1")
    assert known_routes(secret.settings) is None
    granted = secret.vary(known_routes=True)
    routes = known_routes(granted.settings)
    stems = [seen for (rumor,) in watch(granted, 20) for seen in rumor if seen.stem]
    assert len(stems) > 50 and all(routes[seen.sender] == [seen.receiver] for seen in stems)


def test_a_granted_mesh_is_the_one_that_the_nodes_use():
    scenario = Scenario(20, 19, protocol="gossipsub", graph="regular:12", known_routes=True)
    routes = known_routes(scenario.settings)
    ((rumor,),) = watch(scenario.vary(parameters={"announcements": 0}), 1)
    source = rumor[0].sender
    assert {seen.receiver for seen in rumor if seen.sender == source} == set(routes[source])
    assert all(seen.receiver in routes[seen.sender] for seen in rumor)


@pytest.mark.parametrize("protocol", DEPLOYED)
def test_swallowing_spies_send_nothing_that_has_or_announces_the_rumor(protocol):
    scenario = Scenario(20, 6, protocol=protocol, graph="outbound:5", swallow=True)
    seen = [seen for (rumor,) in watch(scenario, 10) for seen in rumor if not seen.empty]
    assert seen and {each.sender for each in seen}.isdisjoint(scenario.placed)
