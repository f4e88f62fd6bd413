import pytest

UNKNOWN = "0" * 32


@pytest.fixture(scope="module")
def rumor(up):
    return up.spread(s=1)["id"]


@pytest.mark.parametrize(
    "path, status, cause",
    [
        ("/model?s=nan", 400, "s:"),
        ("/model?s=1.01", 400, "s:"),
        ("/model?s=", 400, "s:"),
        ("/model?nodes=5", 400, "nodes: unknown field"),
        ("/export/results?format=xlsx", 400, "format:"),
        ("/export/results?limit=0", 400, "limit:"),
        (f"/export/results?limit={10**30}", 400, "limit:"),
        ("/export/traces?rumor=7", 400, "rumor:"),
        (f"/export/traces?rumor={UNKNOWN}&series=a", 400, "not both"),
        (f"/export/traces?rumor={UNKNOWN}", 404, "no rumor"),
        ("/export/traces?series=%ff%00", 404, "no series"),
        ("/export/keys", 404, "Not Found"),
        (f"/rumors/{UNKNOWN}/model", 404, "no rumor"),
        (f"/rumors/{UNKNOWN}/network", 404, "no rumor"),
        ("/static/..%2Ffiles.py", 404, "Not Found"),
    ],
)
def test_a_bad_read_names_its_cause(up, path, status, cause):
    given, answer = up.call(path)
    assert given == status and cause in answer["error"]


@pytest.mark.parametrize(
    "body, cause",
    [
        (b"{", "body:"),
        ({"source": 1}, "source: unknown field"),
        ({"attack": ""}, "attack: expected one of"),
        ({"attack": "stem"}, "attack: stem needs a protocol with a stem"),
        ({"suspects": 0}, "suspects"),
        ({"suspects": 10**30}, "suspects: at most the 6 honest nodes"),
        ({"suspects": []}, "suspects"),
        ({"suspects": list(range(8))}, "was not an honest node"),
        ({"seed": -1}, "seed:"),
    ],
)
def test_a_bad_attack_names_its_cause(up, rumor, body, cause):
    status, answer = up.call(f"/rumors/{rumor}/attack", "POST", body)
    assert status == 400 and cause in answer["error"]


def test_only_a_rumor_that_has_ended_can_be_attacked_again(up):
    slow = up.start(rate=0.01)
    assert [up.call(f"/rumors/{each}/attack", "POST")[0] for each in (slow, UNKNOWN)] == [409, 404]
    up.call(f"/rumors/{slow}", "DELETE")
