"""A bad request gets a 4xx that names the cause, and disturbs nothing."""

import subprocess

import pytest

from node import limits
from tests.support.up import Up


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("requests"), "-n", 10, "--curious", 2) as up:
        yield up


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({"s": 1.5}, 400, "s: "),
        ({"s": -0.1}, 400, "s: "),
        ('{"s": NaN}', 400, "s: "),
        ('{"rate": Infinity}', 400, "rate: "),
        ({"s": "0.5"}, 400, "s: "),
        ({"rate": 0}, 400, "rate: "),
        ({"rate": 1e6}, 400, "rate: "),
        ({"source": 10}, 400, "source: node 10 is unknown"),
        ({"source": -1}, 400, "source: node -1 is unknown"),
        ({"source": True}, 400, "source: "),
        ({"source": 9}, 400, "source: node 9 is curious"),
        ({"source": 1, "suspects": [2, 3]}, 400, "source: node 1 is not among the suspects"),
        ({"suspects": [2, 9]}, 400, "suspects: node 9 is curious"),
        ({"suspects": 9}, 400, "suspects: at most the 8 honest"),
        ({"suspects": 0}, 400, "suspects"),
        ({"suspects": []}, 400, "suspects"),
        ({"sorce": 1}, 400, "sorce: unknown field"),
        ({"stop": "never"}, 400, "stop: "),
        ({"attack": "magic"}, 400, "attack: "),
        ({"attack": "map", "series": "x"}, 400, "attack: map"),
        ({"protocol": "shout"}, 400, "protocol: "),
        ({"protocol": "dandelion", "s": 0.5}, 400, "s: dandelion"),
        ({"stem_end": 0.5}, 400, "stem_end: "),
        ({"faults": {"loss": 2}}, 400, "faults.loss: "),
        ({"faults": {"crash": 8}}, 400, "crash: at most the 7"),
        ({"faults": {"crash": "some"}}, 400, "crash: "),
        ({"payload": "é" * 8193}, 400, "payload: 16,386 bytes"),
        pytest.param({"payload": "x" * 1_000_000}, 413, "payload", id="a megabyte"),
        ('{"s": 0.5', 400, "Invalid JSON"),
        ("s=0.5", 400, "Invalid JSON"),
        ("[1]", 400, "body: "),
        (b"\xff\xfe{", 400, "Invalid JSON"),
    ],
)
def test_a_bad_rumor_is_refused_with_its_cause_and_leaves_no_trace(cluster, body, status, cause):
    before = cluster.get("/rumors")
    answer = cluster.call("/rumors", "POST", body)
    assert answer[0] == status and cause in answer[1]["error"], answer
    assert cluster.get("/rumors") == before


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/rumors/" + "0" * 32, 404),
        ("GET", "/rumors/7", 404),
        ("GET", f"/rumors/{'0' * 32}/trace", 404),
        ("GET", f"/rumors/{'0' * 32}/adversary", 404),
        ("DELETE", "/rumors/" + "0" * 32, 404),
        ("POST", "/rumors?wait=perhaps", 400),
        ("POST", "/rumors?wiat=true", 400),
        ("PUT", "/cluster", 405),
    ],
)
def test_a_bad_route_or_query_gets_an_error_in_json(cluster, method, path, status):
    answer = cluster.call(path, method)
    assert answer[0] == status and answer[1]["error"]


def test_plain_curl_works_and_the_guess_is_in_the_output(cluster):
    command = ["curl", "-s", "--noproxy", "*", "-d", '{"source": 7}', f"{cluster.url}/rumors?wait=true"]
    assert '"source":7' in subprocess.run(command, capture_output=True, text=True).stdout
    result = cluster.get("/rumors")[-1]
    assert (result["status"], result["informed"], result["curious"], result["s"]) == ("complete", 10, 2, 0.1)
    assert f"event=guess rumor={result['id']} guess={result['guess']} final=true" in cluster.log()


def test_no_body_means_all_defaults(cluster):
    status, answer = cluster.call("/rumors", "POST")
    assert (status, list(answer)) == (202, ["id"])
    assert cluster.wait(answer["id"])["status"] == "complete"


@pytest.mark.parametrize(
    "payload",
    ["\0" * limits.MAX_PAYLOAD_BYTES, "'); DROP TABLE rumors; --\nevent=guess 🙊"],
    ids=["largest", "hostile"],
)
def test_a_payload_stays_text(cluster, payload):
    rumor = cluster.spread(payload=payload, rate=300)["id"]
    result = cluster.get(f"/rumors/{rumor}")
    assert (result["status"], result["payload"]) == ("complete", payload)
    assert "DROP TABLE" not in cluster.log()


def test_suspects_are_a_count_that_includes_the_source_or_a_list(cluster):
    counted, listed = (
        cluster.spread(source=5, suspects=3, rate=300),
        cluster.spread(suspects=[6, 2], rate=300),
    )
    suspects = cluster.findings(counted["id"])["suspects"]
    assert len(suspects) == 3 and {5, counted["guess"]} <= set(suspects)
    assert {listed["source"], listed["guess"]} <= {2, 6}


def test_a_series_keeps_its_source_and_suspects_and_refuses_others(cluster):
    results = [cluster.spread(series="leak", suspects=4, rate=300) for _ in range(3)]
    assert len({(result["source"], *cluster.findings(result["id"])["suspects"]) for result in results}) == 1
    first, *later = (result["attack"] for result in results)
    assert first == "map" and set(later) <= {"bayes", "likelihood"}
    status, answer = cluster.call("/rumors", "POST", {"series": "leak", "s": 0.9})
    assert status == 400 and "s: differs" in answer["error"]


def test_each_rumor_of_a_series_draws_anew_under_one_seed_and_the_series_repeats(cluster):
    def walks(series):
        results = [cluster.spread(series=series, seed=4, s=0, rate=500, attack="vote") for _ in range(3)]
        return [tuple(send["peer"] for send in cluster.sends(result["id"])[:9]) for result in results]

    first = walks("seeded")
    assert len(set(first)) == 3 and walks("seeded again") == first


def test_rumors_past_the_limit_are_refused_and_each_can_be_stopped(cluster):
    rumors = [cluster.start(rate=0.01) for _ in range(limits.MAX_SPREADING)]
    status, answer = cluster.call("/rumors", "POST")
    assert status == 429 and "limit" in answer["error"]
    for rumor in rumors:
        _, result = cluster.call(f"/rumors/{rumor}", "DELETE")
        assert (result["status"], result["reason"]) == ("incomplete", "the operator stopped it")
    assert cluster.spread(rate=300)["status"] == "complete"
