"""A live cluster from Python, and the names of a graph's nodes in every part of it."""

import csv
import io
from pathlib import Path

import networkx as nx
import pytest

from rumorlab import Protocol
from rumorlab.lab import Client, Cluster, ClusterFailure, Graph, Scenario, SettingError
from tests.support.ports import free_ports
from tests.support.up import call, rumorlab
from tests.support.waiting import is_running, wait_for

COBRA = Path(__file__).parents[2] / "examples" / "cobra.py"
# In no order, with a name that is another node's id, and with one that a spreadsheet would run.
NAMES = ["zed", "=1+1", "0", "Lee, Ann", "spy"]
GRAPH = Graph.from_edges(5, [(0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (2, 4)], NAMES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("live")


@pytest.fixture(scope="module")
def cluster(folder):
    with Cluster(
        Scenario(graph=GRAPH, placement="spy", s=0.7, loss=0.01), attack="map", data_dir=folder, load=300
    ) as running:
        yield running


async def test_both_work_inside_a_running_event_loop():
    with Cluster(Scenario(4, 1, protocol=COBRA, parameters={"branch": 1}), attack="map", load=300) as cluster:
        with Client(cluster.url) as client:
            summary = client.run(2, source=0)
            assert client.results().to_pandas()["id"].tolist() == [row["id"] for row in cluster.results()]
        pids = [node["pid"] for node in cluster.nodes()]
    assert [(each.protocol, each.parameters, each.informed) for each in summary.rumors] == [
        ("cobra", {"branch": 1}, 4)
    ] * 2
    wait_for(lambda: not any(map(is_running, pids)))
    with pytest.raises(ClusterFailure, match="closed"):
        cluster.spread()


def test_a_text_is_a_name_and_a_number_is_an_id(cluster):
    assert [(node["name"], node["curious"]) for node in cluster.nodes()] == [(n, n == "spy") for n in NAMES]
    by_name = cluster.spread(source="0", suspects=["0", 1, "Lee, Ann"])
    with pytest.warns(UserWarning, match="0 is an id, that of the node named 'zed'"):
        by_id = cluster.spread(source=0, faults={"delay": 0.001})
    assert (by_id.faults.loss, by_id.faults.delay) == (0.01, 0.001)
    assert (by_name.source, by_name.source_name, by_id.source_name) == (2, "0", "zed")
    assert (by_name.s, by_name.edges, by_name.fingerprint) == (0.7, 6, GRAPH.fingerprint)
    assert (by_name.guess_name, by_name.placement_names) == (NAMES[by_name.guess], ["spy"])
    _, network = call(f"{cluster.url}/rumors/{by_name.id}/network")
    assert (network["suspects"], network["names"]) == ([1, 2, 3], NAMES)


def test_names_reach_the_log_the_exports_and_the_commands(cluster, folder):
    result = cluster.spread(source="=1+1", suspects=["=1+1"])
    assert {seen["sender_name"] for seen in cluster.observations(result)} <= {"zed", "0", "spy"}
    wait_for(lambda: "guess_name=" in (folder / "cluster.log").read_text())
    for table, column in [("results", "source"), ("observations", "receiver"), ("traces", "node")]:
        _, text = call(f"{cluster.url}/export/{table}?rumor={result.id}")
        rows = list(csv.DictReader(io.StringIO(text.decode())))
        shown = [name.replace("=", "'=") for name in NAMES]
        assert rows and all(row[f"{column}_name"] == shown[int(row[column])] for row in rows)
    again = rumorlab("attack", "--url", cluster.url, "--rumor", result.id, "--suspects", '"Lee, Ann"')
    assert "Source:   node =1+1" in again.stdout and "Guess:    node Lee, Ann" in again.stdout


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"source": "eve"}, "source: the graph has no node 'eve'"),
        ({"source": "spy"}, r"source: node 'spy' \(id 4\) is curious"),
        ({"source": "zed", "suspects": ["0"]}, "source: node 'zed' .* not among"),
        ({"speed": 3}, "speed: unknown field"),
        ({"runs": 0}, "runs: expected"),
    ],
)
def test_a_bad_request_raises_a_setting_error(cluster, request_, cause):
    with pytest.raises(SettingError, match=cause):
        cluster.run(**request_)


def test_what_cannot_run_live_is_refused_before_anything_starts():
    class Local(Protocol):
        name = "local"

        def receive(self, sender, mark):
            self.active = True

    with pytest.raises(SettingError, match="file of its own"):
        Cluster(Scenario(4, 1, protocol=Local))
    with pytest.raises(SettingError, match=r"^observer"):
        Cluster(Scenario(graph=nx.cycle_graph(4), curious=1, observer="timing"))
    with pytest.raises(ClusterFailure, match="cannot reach"):
        Client(f"http://127.0.0.1:{free_ports(1)[0]}")
