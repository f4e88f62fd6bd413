"""The deployed protocols on real processes, with directed links and latencies."""

import json
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gossip_model.latency import latency_seed_of
from rumorlab.lab import Cluster, Scenario
from tests.support.up import Up, call, rumorlab

DEPLOYED = ("flood", "diffusion", "bitcoin", "dandelion-line", "bip156", "monero", "gossipsub", "geth")
NODES, SEED, RATE = 10, 4, 20
SHAPE = {"graph": "outbound:2", "unreachable": 2, "latency": "normal:1:0.5"}
SIMULATED = Scenario(NODES, 2, connect_all=True, graph_seed=SEED, latency_seed=latency_seed_of(SEED), **SHAPE)
# A timer's resolution is a millisecond.
EARLY = 0.002


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    options = [f"--{name}={value}" for name, value in SHAPE.items()]
    options += [f"--nodes={NODES}", "--curious=2", "--connect-all", f"--seed={SEED}", "--attack=vote"]
    with Up(tmp_path_factory.mktemp("deployed"), *options) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def results(up):
    """Algorithm 1's latencies are not sped up, so it gets by with few hops."""
    requests = {name: {"protocol": name, "rate": RATE} for name in DEPLOYED}
    requests["muting"] = {"s": 1, "rate": RATE}
    with ThreadPoolExecutor(len(requests)) as pool:
        return dict(zip(requests, pool.map(lambda each: up.spread(**each), requests.values()), strict=True))


def hops(events):
    """Sender, receiver and seconds of each message that crossed the network."""
    sent = {event["message"]: event["time"] for event in events if event["kind"] == "send"}
    receipts = [event for event in events if event["kind"] == "receive" and event["node"] != event["peer"]]
    return [(each["peer"], each["node"], each["time"] - sent[each["message"]]) for each in receipts]


def test_the_network_is_the_simulators_for_the_same_seed(up):
    network, graph = up.get("/network"), SIMULATED.graph
    assert network["curious"] == sorted(SIMULATED.placed)
    assert network["unreachable"] == list(graph.unreachable)
    assert list(map(tuple, network["edges"])) == graph.edges()
    assert list(map(tuple, network["opened"])) == graph.opened_links()


@pytest.mark.parametrize("protocol", [*DEPLOYED, "muting"])
def test_a_rumor_reaches_all_along_the_links_and_no_sooner_than_their_latencies(up, results, protocol):
    result, events = results[protocol], up.events(results[protocol]["id"])
    assert (result["status"], result["informed"], result["error"]) == ("complete", NODES, None)
    assert result["guess"] is not None and result["latency"] == SHAPE["latency"]
    senders, receivers, seconds = map(np.array, zip(*hops(events), strict=True))
    speed = 1 if protocol == "muting" else RATE
    assert (seconds > SIMULATED.settings.delays(senders, receivers) / speed - EARLY).all()
    off_the_graph = [
        event["mark"]
        for event in events
        if event["kind"] == "send"
        and event["peer"] not in [event["node"], *SIMULATED.graph.neighbors(event["node"])]
    ]
    assert set(off_the_graph) <= ({"stem"} if protocol == "dandelion-line" else set())


@pytest.mark.parametrize("protocol", ["flood", "diffusion"])
def test_a_rumor_runs_until_each_node_has_told_all_peers_but_one(up, results, protocol):
    result = results[protocol]
    assert result["total_messages"] == 2 * SIMULATED.graph.edge_count - (NODES - 1)
    assert len(hops(up.events(result["id"]))) == result["total_messages"] >= result["messages"]
    assert result["periods"] == pytest.approx(RATE * result["seconds"], abs=1e-4)


def test_bitcoin_sends_to_who_asks_and_announces_over_every_link(up):
    result = up.spread(protocol="bitcoin", parameters={"ask_timeout": 3600}, rate=RATE)
    assert result["informed"] == NODES and result["total_messages"] == NODES - 1
    requests = [event for event in up.events(result["id"]) if event["kind"] == "request"]
    asked, announced = (
        {(each["node"], each["peer"]) for each in requests if each["mark"] == mark}
        for mark in ("ask", "announce")
    )
    assert {(send["peer"], send["node"]) for send in up.sends(result["id"])} == asked
    assert {tuple(sorted(link)) for link in announced} == set(SIMULATED.graph.edges())


def test_nodes_know_which_of_their_links_they_opened(up, results):
    result = up.spread(protocol="bitcoin", parameters={"outbound_delay": 0, "announce": False}, rate=RATE)
    is_inbound = defaultdict(list)
    for send in up.sends(result["id"]):
        is_inbound[send["node"]].append(send["peer"] in SIMULATED.graph.inbound(send["node"]))
    assert all(kinds == sorted(kinds) for kinds in is_inbound.values())
    sends = up.sends(results["bip156"]["id"]) + up.sends(results["monero"]["id"])
    stems = [send for send in sends if send["mark"] == "stem"]
    assert stems and not any(send["peer"] in SIMULATED.graph.inbound(send["node"]) for send in stems)


def test_an_announcement_is_counted_and_observed(up):
    no_mesh = {"mesh_size": 0, "mesh_low": 0, "gossip_share": 1}
    result = up.spread(protocol="gossipsub", parameters=no_mesh, rate=RATE)
    assert result["informed"] == NODES and result["total_requests"] > result["total_messages"]
    first = up.findings(result["id"])["observations"][0]
    assert (first["mark"], first["empty"]) == ("ihave", False)


def test_an_embargo_saves_a_stem_that_spies_swallow(up):
    request = {"protocol": "dandelion-line", "faults": {"swallow": True}, "rate": 5 * RATE}
    lost = up.spread(**request, parameters={"stem_end": 0, "embargo": False})
    assert lost["status"] == "incomplete" and "swallowed" in lost["reason"]
    saved = up.spread(**request, parameters={"stem_end": 0, "embargo": True})
    assert saved["status"] == "complete"
    assert not {send["node"] for send in up.sends(saved["id"])} & set(SIMULATED.placed)


def test_first_sent_needs_a_clock_and_names_the_sender_whose_message_left_first(up, results):
    result = up.spread(protocol="diffusion", rate=RATE, observer="timestamps", attack="first-sent")
    heard = [
        each for each in up.findings(result["id"])["observations"] if each["sender"] not in SIMULATED.placed
    ]
    times, senders, receivers = (
        np.array([each[key] for each in heard]) for key in ("time", "sender", "receiver")
    )
    assert result["guess"] == senders[np.argmin(times - SIMULATED.settings.delays(senders, receivers))]
    again = {"attack": "first-sent"}
    assert up.call(f"/rumors/{result['id']}/attack", "POST", again)[1]["guess"] == result["guess"]
    status, answer = up.call(f"/rumors/{results['diffusion']['id']}/attack", "POST", again)
    assert status == 400 and "first-sent" in answer["error"]


def test_the_verdict_gives_the_cost_until_quiet_and_only_changed_parameters(up):
    options = ("--protocol=geth", "--set=wait=0.25", f"--rate={RATE}", "--observer=known-start")
    done = rumorlab("rumor", "--url", up.url, *options)
    result = up.get("/rumors?limit=1")[0]
    cost = f"{result['total_messages']} messages and {result['total_requests']} announcements or requests"
    assert f"{cost} until it was quiet (geth, wait=0.25)" in done.stdout, done.stderr
    assert "knew when the rumor began" in done.stdout and "rumorlab bounds" not in done.stdout


def test_rumors_that_differ_in_observer_or_in_periods_per_link_are_scored_apart(up, results):
    up.spread(protocol="flood", rate=2 * RATE)
    up.spread(protocol="flood", rate=RATE, observer="timestamps")
    up.spread(s=1, rate=RATE / 2)
    scores = json.loads(rumorlab("attack", f"--data-dir={up.data_dir}", "--json").stdout)["scores"]
    runs = {
        (setting["protocol"], setting.get("observer"), setting.get("rate")): score["runs"]
        for score in scores
        if (setting := score["setting"])["protocol"] in ("flood", "muting")
    }
    assert runs == {
        ("flood", None, None): 2,
        ("flood", "timestamps", None): 1,
        ("muting", None, RATE): 1,
        ("muting", None, RATE / 2): 1,
    }


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"observer": "eavesdropper"}, "observer"),
        ({"attack": "first-sent"}, "attack: first-sent"),
        ({"protocol": "monero", "epochs": 2}, "epochs: needs a series"),
        ({"protocol": "flood", "epochs": 2, "series": "a"}, "flood has no epochs"),
        ({"protocol": "monero", "s": 0.5}, "s: monero has no such parameter"),
        ({"protocol": "gossipsub", "parameters": {"mesh_low": 7}}, "mesh"),
    ],
)
def test_a_request_that_does_not_fit_is_refused(up, request_, cause):
    status, answer = up.call("/rumors", "POST", request_)
    assert status == 400 and cause in answer["error"], answer


def test_a_python_cluster_plays_the_weights_of_its_graph(tmp_path):
    (tmp_path / "line.csv").write_text("from,to,weight\na,b,2\nb,c,5\n")
    scenario = Scenario(
        graph=tmp_path / "line.csv",
        placement="c",
        protocol="flood",
        latency="weights",
        observer="known-start",
    )
    with Cluster(scenario, attack="map", load=300) as cluster:
        result = cluster.spread(source="a", rate=RATE)
        (seen,) = cluster.observations(result)
        assert call(f"{cluster.url}/cluster")[1]["latency"] == "weights"
    assert seen["time"] == pytest.approx(result.periods, abs=1e-3)
    assert result.periods > 7 - 2 * EARLY * RATE
    # What is left once the machine's share is taken off is the two weights.
    assert result.periods - 2 * (result.timer_lag + result.delivery_latency) < 7 + 1e-3
