import json

from tests.support.bench import bench
from tests.support.up import rumorlab


def attack(up, rumor, **request):
    status, answer = up.call(f"/rumors/{rumor}/attack", "POST", request)
    assert status == 200, answer
    return answer


def honest(up):
    return [node["id"] for node in up.nodes() if not node["curious"]]


def test_the_first_settings_give_the_first_guess(up):
    for result in up.spread_many(6, 3, s=0.5):
        again = attack(up, result["id"])
        for name in ("guess", "confidence", "correct", "source", "attack", "drawn"):
            assert again[name] == result[name]


def test_other_suspects_give_the_first_of_them_that_was_heard_and_change_nothing_stored(up):
    result = up.spread(s=1, stop="budget", budget=40)  # 240 honest sends, so that several are heard
    findings = up.findings(result["id"])
    others = [node for node in honest(up) if node != result["guess"]]
    again = attack(up, result["id"], suspects=others)
    assert again["guess"] == next(
        seen["sender"] for seen in findings["observations"] if seen["sender"] in others
    )
    assert again["correct"] == (again["guess"] == result["source"])
    assert (up.wait(result["id"]), up.findings(result["id"])) == (result, findings)


def test_a_count_holds_the_source_and_a_list_without_it_says_so(up):
    result = up.spread(s=1)
    drawn = attack(up, result["id"], suspects=3, seed=1)["suspects"]
    assert len(set(drawn)) == 3 and result["source"] in drawn and set(drawn) <= set(honest(up))
    assert attack(up, result["id"], suspects=3, seed=1)["suspects"] == drawn
    astray = attack(up, result["id"], suspects=[node for node in drawn if node != result["source"]])
    assert (astray["correct"], astray["confidence"]) == (False, None)
    assert "the source is not among the suspects" in astray["warnings"]


def test_the_command_counts_a_series_as_one_trial_from_the_api_or_the_folder(up, remote):
    *_, last = (up.spread(s=1, series="again", attack="vote") for _ in range(3))
    singles = up.spread_many(2, 1, s=1)
    boards = [
        json.loads(rumorlab("attack", *where, "--limit", 5, "--json").stdout)
        for where in (remote, ["--data-dir", up.data_dir])
    ]
    assert boards[0] == boards[1]
    assert [(each["id"], each["rumors"], each["guess"]) for each in boards[0]["attacks"]] == [
        (last["id"], 3, last["guess"]),
        *((each["id"], 1, each["guess"]) for each in singles),
    ]
    assert [(score["setting"]["attack"], score["runs"], score["hits"]) for score in boards[0]["scores"]] == [
        ("vote", 1, last["correct"]),
        ("map", 2, sum(each["correct"] for each in singles)),
    ]
    assert "2 of 2 guesses" in rumorlab("attack", *remote, "--limit", 2, "--suspects", 1).stdout


async def test_the_collector_is_told_nothing_by_an_attack_or_an_export(tmp_path):
    async with bench(tmp_path, nodes=5, curious="1") as network:
        result = await network.spread(s=1.0)
        before = len(network.to_collector.seen)
        again = json.loads(await network.client.post(f"/rumors/{result.id}/attack", '{"suspects": 1}'))
        await network.client.get("/export/observations")
        assert again["suspects"] == [result.source]
        asked = [each for each in network.to_collector.seen[before:] if "/reports" not in each.line]
        assert {(each.line, each.body) for each in asked} == {(f"GET /rumors/{result.id} HTTP/1.1", b"")}
        assert len((await network.get(f"/rumors/{result.id}/adversary"))["suspects"]) == 4
