"""Real processes are killed, frozen and restarted while rumors spread."""

import os
import signal

import pytest

from orchestrator.cluster import membership
from service_kit.errors import Refusal
from tests.support.bench import bench
from tests.support.up import Up, call
from tests.support.waiting import is_running, wait_for


@pytest.fixture
def cluster(tmp_path):
    with Up(tmp_path, "-n", 12, "--curious", 3) as up:
        yield up


@pytest.fixture(scope="module")
def lasting(tmp_path_factory):
    """For the tests after which all nodes are alive again."""
    with Up(tmp_path_factory.mktemp("lasting"), "-n", 12, "--curious", 3) as up:
        yield up


def signal_nodes(cluster, ids, number):
    pids = [node["pid"] for node in cluster.nodes() if node["id"] in ids]
    for pid in pids:
        os.kill(pid, number)
    return pids


def kill_service(url):
    """`rumorlab up` starts it again. Until it is back, calls to its port wait."""
    pid = call(url + "/healthz")[1]["pid"]
    os.kill(pid, signal.SIGKILL)
    wait_for(lambda: not is_running(pid))
    assert call(url + "/healthz")[1]["pid"] != pid


def assert_undisturbed_guess(cluster, result):
    heard = [e for e in cluster.events(result["id"]) if e["kind"] == "receive" and e["node"] >= 9]
    observations = cluster.findings(result["id"])["observations"]
    assert [(o["sender"], o["receiver"]) for o in observations] == [(e["peer"], e["node"]) for e in heard]
    assert result["guess"] == next(event["peer"] for event in heard if event["peer"] < 9)
    assert (result["status"], result["informed"], result["reports_missing"]) == ("complete", 12, [])


def test_a_rumor_goes_around_killed_nodes_and_the_next_one_states_the_new_n_and_f(cluster):
    rumor = cluster.start(source=0, s=1, rate=1)
    cluster.until_informed(rumor, 3)
    signal_nodes(cluster, {4, 5, 6}, signal.SIGKILL)
    result = cluster.wait(rumor)
    assert (result["status"], result["crashed"], result["missed"]) == ("complete", [4, 5, 6], [])
    assert [node["id"] for node in cluster.nodes() if not node["alive"]] == [4, 5, 6]
    after = cluster.spread(s=0, rate=300)
    assert (after["status"], after["nodes"], after["curious"]) == ("complete", 9, 3)


def test_a_rumor_whose_only_active_node_is_killed_ends_incomplete(cluster):
    rumor = cluster.start(source=0, s=0, rate=0.01, seed=1)
    cluster.until_informed(rumor, 1)
    signal_nodes(cluster, {0}, signal.SIGKILL)
    result = cluster.wait(rumor)
    assert result["status"] == "incomplete" and "dead or frozen nodes: 1" in result["reason"]
    assert result["missed"] == list(range(1, 12))


def test_a_guess_made_without_a_killed_curious_node_says_so(cluster):
    rumor = cluster.start(s=1, rate=2, attack="vote")
    signal_nodes(cluster, {11}, signal.SIGKILL)
    result = cluster.wait(rumor)
    assert result["reports_missing"] == [11]
    assert any("reports missing" in warning for warning in result["warnings"])


def test_others_go_on_while_some_are_frozen_and_the_next_rumor_reaches_all(lasting):
    lasting.spread(s=1, rate=100, stop="budget")  # opens the connections that must not be wedged
    pids = signal_nodes(lasting, {1, 2, 10}, signal.SIGSTOP)
    try:
        result = lasting.spread(source=0, s=0, rate=100)
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)
    assert (result["status"], result["crashed"]) == ("complete", [1, 2, 10])
    wait_for(lambda: lasting.get("/cluster")["alive"] == 12)
    assert_undisturbed_guess(lasting, lasting.spread(s=0, rate=300, stop="budget", miss=1e-9))


def test_the_collector_is_killed_mid_rumor_and_its_guess_is_that_of_an_undisturbed_one(lasting):
    rumor = lasting.start(s=0, rate=10, seed=2)
    acknowledged = wait_for(lambda: call(f"{lasting.collector_url}/rumors/{rumor}")[1].get("observations"))
    assert lasting.get(f"/rumors/{rumor}")["status"] == "spreading"
    kill_service(lasting.collector_url)
    assert_undisturbed_guess(lasting, lasting.wait(rumor))
    kept = [(seen["sender"], seen["receiver"]) for seen in lasting.findings(rumor)["observations"]]
    assert all((seen["sender"], seen["receiver"]) in kept for seen in acknowledged)


def test_the_orchestrator_is_killed_mid_rumor_and_nothing_is_lost(lasting):
    earlier, nodes = lasting.spread(rate=300), lasting.nodes()
    rumor = lasting.start(s=0, rate=10, seed=2)
    lasting.until_informed(rumor, 3)
    kill_service(lasting.url)
    result = lasting.wait(rumor)
    assert_undisturbed_guess(lasting, result)
    assert lasting.get("/rumors")[-2:] == [earlier, result] and lasting.nodes() == nodes
    # The same seed walks the same way, so the outage has neither lost nor doubled a message.
    again = lasting.spread(s=0, rate=300, seed=2)
    assert (again["messages"], again["guess"]) == (result["messages"], result["guess"])


@pytest.mark.parametrize("graph", ["outbound:2", "complete"])
def test_a_restarted_orchestrator_does_not_wait_for_a_node_that_had_died(tmp_path, graph):
    with Up(tmp_path, "-n", 8, "--curious", 1, "--graph", graph, "--seed", 1) as up:
        signal_nodes(up, {next(node["id"] for node in up.nodes() if not node["curious"])}, signal.SIGKILL)
        wait_for(lambda: up.get("/cluster")["alive"] == 7)
        kill_service(up.url)
        wait_for(lambda: up.get("/cluster")["alive"] == 7)  # a busy machine may outlast its patience
        result = up.spread(s=1, rate=100, attack="map")
        assert (result["nodes"], result["curious"], up.get("/cluster")["joining"]) == (7, 1, False)
        assert not any("joining" in warning for warning in result["warnings"])


async def test_a_new_cluster_on_a_graph_waits_for_all_its_nodes_in_a_used_folder_too(tmp_path, monkeypatch):
    monkeypatch.setattr(membership, "REJOIN_SECONDS", 0)
    async with bench(tmp_path, 4, graph="ring") as network:
        await network.spread(s=1, rate=100, attack="map")
    async with bench(tmp_path, 4, graph="ring", missing=1) as network:
        with pytest.raises(Refusal, match="3 of the graph's 4 have joined"):
            await network.spread()


def test_gossip_goes_on_and_ends_while_the_orchestrator_is_away(lasting):
    rumor = lasting.start(s=1, rate=2, attack="vote")
    lasting.until_informed(rumor, 1)
    pid = lasting.get("/healthz")["pid"]
    os.kill(pid, signal.SIGSTOP)
    try:
        wait_for(lambda: len(call(f"{lasting.collector_url}/rumors/{rumor}")[1].get("observations", [])) > 30)
    finally:
        os.kill(pid, signal.SIGCONT)
    assert lasting.wait(rumor)["status"] == "complete"


def test_results_and_observations_survive_a_restart_of_everything(tmp_path):
    with Up(tmp_path, "-n", 6, "--curious", 2) as up:
        result = up.spread(rate=300)
        findings, events = up.findings(result["id"]), up.events(result["id"])
        unfinished = up.start(rate=0.01)
    with Up(tmp_path, "-n", 4, "--curious", 1) as up:
        assert up.get(f"/rumors/{result['id']}") == result
        assert (up.findings(result["id"]), up.events(result["id"])) == (findings, events)
        assert up.wait(unfinished)["status"] == "incomplete"
        assert up.spread(rate=300)["informed"] == 4
