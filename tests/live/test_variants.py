"""Other protocols and other graphs, on real sockets."""

import pytest

from tests.support.statistics import mean_agrees
from tests.support.up import Up, rumorlab


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("variants"), "-n", 10, "--curious", 3) as up:
        yield up


def test_under_delayed_start_the_source_sends_once_and_all_others_push_on(cluster):
    for result in cluster.spread_many(10, 5, protocol="delayed-start", attack="silence", rate=20):
        first, *rest = cluster.sends(result["id"])[: result["messages"]]
        assert (first["node"], first["active"]) == (result["source"], False)
        assert all(send["active"] for send in rest)
        assert (result["status"], result["attack"]) == ("complete", "silence")


def test_a_dandelion_stem_has_geometric_length_and_curious_nodes_see_its_mark(cluster):
    lengths = []
    for result in cluster.spread_many(100, 20, protocol="dandelion", stem_end=0.5, attack="map", rate=6):
        made = cluster.sends(result["id"])
        stem = [send for send in made if not send["active"]]
        assert stem == made[: len(stem)] and stem[0]["node"] == result["source"]
        marked = [seen for seen in cluster.findings(result["id"])["observations"] if seen["stem"]]
        assert [seen["sender"] for seen in marked] == [send["node"] for send in stem if send["peer"] >= 7]
        lengths.append(len(stem))
    assert mean_agrees(lengths, 2, sigmas=5.2)


@pytest.mark.parametrize("protocol", ["pull", "push-pull"])
def test_nodes_that_ask_for_the_rumor_all_get_it(cluster, protocol):
    result = cluster.spread(protocol=protocol, s=1, rate=10)
    assert (result["status"], result["informed"], result["protocol"]) == ("complete", 10, protocol)
    assert result["guess"] is not None


def test_on_an_edge_list_messages_follow_its_edges_and_the_listed_nodes_are_curious(tmp_path):
    edges = {(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (1, 4)}
    (tmp_path / "edges.csv").write_text("from,to\n" + "".join(f"{a},{b}\n" for a, b in sorted(edges)))
    with Up(tmp_path, "--graph", tmp_path / "edges.csv", "--placement", "2,4", "--curious", 2) as up:
        assert [node["id"] for node in up.nodes() if node["curious"]] == [2, 4]
        results = up.spread_many(20, 5, s=0.5, rate=100)
        findings = [up.findings(result["id"]) for result in results]
        used = {
            tuple(sorted((send["node"], send["peer"])))
            for result in results
            for send in up.sends(result["id"])
        }
    assert used == edges | {(node, node) for node in range(6)}
    assert {(result["status"], result["attack"]) for result in results} == {("complete", "bayes")}
    for found in findings:
        chances = [suspect["chance"] for suspect in found["leading"]]
        assert (found["attack"], found["leading"][0]["node"]) == ("bayes", found["guess"])
        assert chances == sorted(chances, reverse=True) and chances[0] == pytest.approx(found["confidence"])
        assert sum(chances) <= 1 + 1e-9 and {each["node"] for each in found["leading"]} <= {0, 1, 3, 5}


def test_a_disconnected_graph_is_refused_before_any_node_starts(tmp_path):
    (tmp_path / "edges.txt").write_text("0 1\n2 3\n")
    done = rumorlab("run", "--graph", tmp_path / "edges.txt")
    assert done.returncode == 2 and "--graph" in done.stderr and "connected" in done.stderr
