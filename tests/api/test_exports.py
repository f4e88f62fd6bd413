import csv
import io
import json
from dataclasses import replace

import pytest

from orchestrator.analysis.records import records_in
from orchestrator.api.analysis_routes import export_route
from orchestrator.client import ApiClient
from rumorlab.cli.output import written_whole
from service_kit.errors import ClusterFailure, Refusal
from service_kit.http import new_app, serving
from tests.support.bench import free_socket, url_of
from tests.support.up import rumorlab

FORMULAS = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1", "'quoted"]
PLAIN = ['a,"b"\nc', "δ \u2028 🙂", "1-1", ""]


def rows(data):
    return list(csv.DictReader(io.StringIO(data.decode(), newline="")))


def lines(data):
    return [json.loads(line) for line in data.decode().splitlines()]


@pytest.fixture(scope="module")
def series(up):
    return [up.spread(s=1, series="=exports & more", attack="vote") for _ in range(2)]


def test_json_lines_hold_what_the_api_gives(up, series):
    query = "format=jsonl&series=%3Dexports+%26+more"
    assert lines(up.get(f"/export/results?{query}")) == series
    assert lines(up.get(f"/export/observations?{query}")) == [
        {"rumor": each["id"], **seen, "sender_name": None, "receiver_name": None, "known_jitter": 0}
        for each in series
        for seen in up.findings(each["id"])["observations"]
    ]
    assert lines(up.get(f"/export/traces?{query}")) == [
        {"rumor": each["id"], **event, "node_name": None, "peer_name": None}
        for each in series
        for event in up.events(each["id"])
    ]
    assert lines(up.get(f"/export/results?{query}&limit=1")) == series[1:]


def test_csv_has_a_column_for_every_field(up, series):
    result = series[0]
    (row,) = rows(up.get(f"/export/results?rumor={result['id']}"))
    assert set(row) == set(result) - {"faults"} | {f"faults.{name}" for name in result["faults"]}
    assert (row["series"], row["reason"], row["faults.retries"]) == ("'=exports & more", "", "true")
    for name in ("seconds", "source", "correct", "missed", "warnings"):
        assert json.loads(row[name]) == result[name]
    sends = [row for row in rows(up.get(f"/export/traces?rumor={result['id']}")) if row["kind"] == "send"]
    assert len(sends) == result["total_messages"]


def test_a_payload_is_never_a_formula_and_can_always_be_read_back(up):
    for payload in FORMULAS + PLAIN:
        up.wait(up.call(f"/rumors/{up.start(payload=payload)}", "DELETE")[1]["id"])
    limit = len(FORMULAS + PLAIN)
    cells = [row["payload"] for row in rows(up.get(f"/export/results?limit={limit}"))]
    assert cells == ["'" + text for text in FORMULAS] + PLAIN
    exact = lines(up.get(f"/export/results?limit={limit}&format=jsonl"))
    assert [row["payload"] for row in exact] == FORMULAS + PLAIN


def test_a_rumor_that_still_spreads_is_left_out(up):
    rumor = up.start(rate=0.01)
    assert (
        up.get("/export/observations?limit=1")
        == b"rumor,rank,sender,receiver,stem,mark,empty,time,sender_name,receiver_name,known_jitter\r\n"
    )
    assert up.call(f"/export/traces?rumor={rumor}") == (409, {"error": f"rumor {rumor} has not ended"})
    up.call(f"/rumors/{rumor}", "DELETE")


def test_the_command_gives_the_same_from_the_api_and_from_the_folder(up, remote, series, tmp_path):
    for where in (remote, ["--data-dir", up.data_dir]):
        done = rumorlab("export", "observations", *where, "-o", tmp_path / "seen.jsonl")
        assert done.returncode == 0, done.stderr
        assert (tmp_path / "seen.jsonl").read_bytes() == up.get("/export/observations?format=jsonl") != b""
    done = rumorlab("export", "results", *remote, "--series", "=exports & more")
    assert [row["id"] for row in rows(done.stdout.encode())] == [each["id"] for each in series]


def test_a_folder_of_no_cluster_is_refused_and_left_as_it_was(tmp_path):
    done = rumorlab("export", "results", "--data-dir", tmp_path, "-o", tmp_path / "results.csv")
    assert done.returncode == 2 and "--data-dir" in done.stderr and not list(tmp_path.iterdir())


async def test_an_export_that_breaks_halfway_cannot_pass_for_a_whole_one(up, series, tmp_path):
    with records_in(up.data_dir) as records:

        async def findings(rumor):
            if rumor == series[1]["id"]:
                raise Refusal(503, "the collector cannot be reached")
            return await records.findings(rumor)

        app, listener, kept = new_app(1024), free_socket(), tmp_path / "kept.csv"
        export_route(replace(records, findings=findings), "observations").add_to(app.router)
        kept.write_text("earlier")
        async with serving(app, [listener]), ApiClient(url_of(listener)) as client:
            with pytest.raises(ClusterFailure, match="cut off"), written_whole(kept, "output") as file:
                await client.download("/export/observations", file)
            with pytest.raises(Refusal, match="the collector cannot be reached"):
                await client.get(f"/export/observations?rumor={series[1]['id']}")
    assert list(tmp_path.iterdir()) == [kept] and kept.read_text() == "earlier"
