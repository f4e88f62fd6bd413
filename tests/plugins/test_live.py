"""Plug-ins, and the pulling protocols, on local processes.

Guesses come from an attack plug-in, which needs no simulation. Statistical checks allow 5.5 standard errors.
"""

import json
from pathlib import Path

import pytest

from rumorlab.lab import Scenario, simulate_spread
from tests.plugins.samples import Faulty
from tests.plugins.test_errors import CAUSES
from tests.support.statistics import mean_agrees
from tests.support.up import Up, rumorlab

COBRA, SAMPLES = Path(__file__).parents[2] / "examples/cobra.py", Path(__file__).with_name("samples.py")
NODES, CURIOUS = 8, (5, 6, 7)
OFFER = (
    *(
        f"--protocol={spec}"
        for spec in (COBRA, *(f"{SAMPLES}:{name}" for name in ("PinnedStem", "Faulty", "Spins")))
    ),
    *(f"--attack={SAMPLES}:{name}" for name in ("First", "Timed", "Raises")),
    "--set=branch=0.4",
)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("plugins"), "-n", NODES, "--curious", len(CURIOUS), *OFFER) as up:
        yield up


def test_the_first_plugins_are_the_defaults_and_the_papers_protocol_stays(cluster):
    offer, result = cluster.get("/protocols"), cluster.spread(rate=100)
    assert (offer["default_protocol"], offer["default_attack"]) == ("cobra", "first")
    (cobra,) = (each for each in offer["protocols"] if each["name"] == "cobra")
    assert cobra["parameters"][0]["default"] == 0.4
    assert (result["protocol"], result["parameters"], result["s"]) == ("cobra", {"branch": 0.4}, None)
    assert len({result["protocol_digest"], result["attack_digest"], None}) == 3
    assert f"rumor={result['id']}" in cluster.log() and "attack=first" in cluster.log()
    plain = cluster.spread(protocol="muting", attack="map", s=1, rate=100)
    assert (plain["status"], plain["parameters"], plain["protocol_digest"]) == ("complete", {"s": 1}, None)
    forecast = cluster.get("/model?parameters=branch=1")
    assert (forecast["protocol"], forecast["traffic"], forecast["delta"]) == ("cobra", 2, None)


def test_cobras_messages_agree_with_the_simulator(cluster):
    """Their number depends on the targets alone, and the share of double sends on the handler alone."""
    results = cluster.spread_many(150, 10, rate=50)
    simulated = simulate_spread(Scenario(NODES, protocol=COBRA, parameters={"branch": 0.4}), 100_000, seed=1)
    assert {result["status"] for result in results} == {"complete"}
    assert mean_agrees([result["messages"] for result in results], simulated.messages.mean, 5.5)
    doubles = []
    for result in results:
        own = [event for event in cluster.events(result["id"]) if event["node"] == result["source"]]
        assert all(event["peer"] != event["node"] for event in own if event["kind"] == "send")
        doubles.append([event["kind"] for event in own[:3]] == ["start", "send", "send"])
    assert mean_agrees(doubles, 0.4, 5.5)


@pytest.mark.parametrize("protocol", ["pull", "push-pull"])
def test_pulling_protocols_run_live(cluster, protocol):
    for result in cluster.spread_many(6, 3, protocol=protocol, s=0.5, rate=20, payload="news"):
        assert (result["status"], result["s"]) == ("complete", 0.5)
        events, seen = cluster.events(result["id"]), cluster.findings(result["id"])["observations"]
        assert result["requests"] <= sum(event["kind"] == "request" for event in events)
        marks = {(each["mark"], each["empty"]) for each in seen}
        assert marks <= {("", False), ("nothing", True), *[("ask", True)] * (protocol == "push-pull")}
        receipts = [(e["peer"], e["node"]) for e in events if e["kind"] == "receive" and e["node"] in CURIOUS]
        assert sorted((each["sender"], each["receiver"]) for each in seen if not each["empty"]) == sorted(
            receipts
        )
        assert protocol == "push-pull" or result["requests"] >= NODES - 1


def test_a_pulled_rumor_dies_out_although_all_nodes_keep_asking(cluster):
    result = cluster.spread(protocol="pull", s=1, stop="budget", budget=1, rate=20)
    assert result["total_messages"] <= NODES and result["error"] is None
    assert result["status"] == "complete" or "spent their budget" in result["reason"]


def test_timers_announcements_and_state_across_rumors(cluster):
    def first_hop(**request):
        result = cluster.spread(protocol="pinned-stem", source=0, **request)
        assert (result["status"], result["rate"]) == ("complete", 1) and result["requests"] > 0
        return cluster.sends(result["id"])[0]["peer"]

    assert len({first_hop(series="pinned", seed=seed) for seed in range(5)}) == 1
    assert len({first_hop(seed=seed) for seed in range(5)}) > 1


def test_an_embargo_saves_a_stem_that_curious_nodes_swallow(cluster):
    request = {"parameters": {"hops": 5, "hold": 0.3, "announces": False}, "faults": {"swallow": True}}
    results = cluster.spread_many(4, 4, protocol="pinned-stem", **request)
    assert {result["status"] for result in results} == {"complete"}


def test_only_an_attack_that_needs_times_gets_them(cluster):
    timed, plain = (cluster.spread(rate=50, attack=attack) for attack in ("timed", "first"))
    seen = cluster.findings(timed["id"])["observations"]
    receipts = [
        e["time"] for e in cluster.events(timed["id"]) if e["kind"] == "receive" and e["node"] in CURIOUS
    ]
    assert [each["time"] for each in seen] == pytest.approx(
        [50 * (time - receipts[0]) for time in receipts], abs=1e-3
    )
    assert (
        timed["guess"]
        == [each["sender"] for each in seen if each["time"] < 1 and each["sender"] not in CURIOUS][-1]
    )
    assert {each["time"] for each in cluster.findings(plain["id"])["observations"]} == {None}
    assert cluster.call(f"/rumors/{timed['id']}/attack", "POST", {})[1]["guess"] == timed["guess"]
    status, answer = cluster.call(f"/rumors/{plain['id']}/attack", "POST", {"attack": "timed"})
    assert status == 400 and "needs times" in answer["error"]


@pytest.mark.parametrize("fault", CAUSES)
def test_a_protocols_fault_ends_its_rumor_and_is_named(cluster, fault):
    result = cluster.spread(protocol="faulty", parameters={"fault": fault}, rate=1000)
    expected = {
        Faulty.ENDLESS_CALL: "failed: one call did not stop",
        Faulty.TICKS: "never stops",
        Faulty.CHATTERS: "never stops",
    }
    assert result["error"].startswith("faulty " + expected.get(fault, CAUSES[fault][:20]))
    assert (result["status"], result["reason"], result["guess"]) == ("incomplete", result["error"], None)


def test_a_handler_that_never_returns_costs_only_its_rumor(tmp_path):
    done = rumorlab(
        "run",
        "-n",
        3,
        "--curious=1",
        "--load=300",
        f"--protocol={SAMPLES}:Spins",
        f"--attack={SAMPLES}:First",
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert "Error: spins failed: one call never returned (samples.py, line" in done.stderr


def test_a_failing_attack_is_no_abstention(cluster):
    result = cluster.spread(rate=100, attack="raises")
    assert (result["status"], result["guess"]) == ("complete", None)
    assert result["error"].startswith("raises failed: IndexError") and "raises failed" in cluster.log()


def test_a_request_never_loads_code(cluster, tmp_path):
    file = tmp_path / "x.py"
    file.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    rumor = cluster.spread(rate=100)["id"]
    answers = [
        cluster.call("/rumors", "POST", {"protocol": str(file)}),
        cluster.call("/rumors", "POST", {"attack": "examples/custom_attack.py"}),
        cluster.call(f"/rumors/{rumor}/attack", "POST", {"attack": "examples/custom_attack.py"}),
        cluster.call(f"/model?protocol={file}"),
    ]
    assert all(status == 400 and "named when it started" in answer["error"] for status, answer in answers)
    assert not (tmp_path / "ran").exists()


def test_stored_rumors_outlive_a_plugin_and_are_never_mixed_with_another_version(tmp_path):
    file, data = tmp_path / "mine.py", tmp_path / "data"
    file.write_text(COBRA.read_text())
    attack = f"--attack={SAMPLES}:First"
    with Up(tmp_path, "-n", 4, "--curious=1", f"--protocol={file}", attack) as up:
        first = up.spread(series="kept", rate=100)
    assert json.loads(rumorlab("export", "results", "--format=jsonl", "--data-dir", data).stdout) == first
    again = ("attack", "--data-dir", data, attack, f"--protocol={file}", "--json")
    assert json.loads(rumorlab(*again).stdout)["attacks"][0]["guess"] == first["guess"]
    file.write_text(COBRA.read_text().replace("< self.branch", "> self.branch"))
    refused = rumorlab(*again)
    assert refused.returncode == 2 and "it has changed" in refused.stderr
