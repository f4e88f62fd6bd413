"""The rules and delays of `bitcoin`, on real nodes of Core.

Core cannot be seeded, so leaks are left to scripts/check_clients.py. A busy machine only makes things late,
so a rule is asserted of a median or with room for that.
"""

import json
from collections import defaultdict
from statistics import median

import pytest

from tests.support.real_clients import Finished, rows_of
from tests.support.up import rumorlab

NODES, RUNS = 12, 60


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    options = f"--nodes {NODES} --curious 2 --graph outbound:4 --runs {RUNS} --traffic 2 --seed 1"
    return Finished(tmp_path_factory.mktemp("core") / "out", "core", options)


@pytest.fixture(scope="module")
def announcements(run):
    return run.histories(run.out / "logs" / "1")[1]


def test_no_node_tries_to_reach_another_address_or_a_name_server(run):
    run.check_that_it_stayed_on_loopback()


def test_every_rumor_reaches_all_and_each_link_announces_it_about_once(run, announcements):
    assert (run.found["runs"], run.found["real"]["reached_all"]) == (RUNS, 1)
    assert run.found["real"]["links_used"] == pytest.approx(run.found["model"]["links_used"], rel=0.15)
    links = set(map(frozenset, run.opened))
    assert {frozenset(ends) for each in announcements.values() for _, *ends in each} == links


def test_a_node_asks_an_outbound_peer_at_once_and_an_inbound_one_after_two_seconds(run, announcements):
    waits = defaultdict(list)
    for log in (run.out / "logs" / "1").glob("*.log"):
        read = run.client.log_reader()
        for line in log.read_text().splitlines():
            if " Requesting wtx " not in line:
                read(line)
                continue
            # The request, read as if it were the announcement of the peer that it goes to.
            asked = read(line.replace("Requesting", "got inv:").replace(" peer=", " new peer="))
            shown = [time for time, *ends in announcements[asked.hash] if ends == [log.stem, asked.peer]]
            waits[(log.stem, asked.peer) in run.opened].append(asked.time - shown[0])
    assert sum(map(len, waits.values())) >= RUNS * (NODES - 1)
    assert median(waits[True]) < 0.5
    assert 1.9 < median(waits[False]) < 2.7


def test_all_inbound_peers_share_one_timer(run):
    """With a timer each, the scatter would be about a second."""
    assert run.found["model"]["inbound_scatter"] == pytest.approx(0, abs=1e-9)
    assert run.found["real"]["inbound_scatter"] < 0.3


@pytest.mark.parametrize(
    ("measure", "factor"), [("outbound_wait", 1.6), ("inbound_wait", 1.9), ("fetch", 2.3), ("seconds", 1.7)]
)
def test_the_delays_are_those_of_the_model(run, measure, factor):
    """Each factor is about six standard deviations of such a run. `announce=false` is thrice as fast."""
    assert 1 / factor < run.found["real"][measure] / run.found["model"][measure] < factor


def test_the_tables_hold_what_the_spies_logged_and_give_the_same_precision(run, tmp_path):
    spies, logs = run.found["curious"], run.out / "logs" / "1"
    rows, truth = rows_of(run.out / "observations.csv"), rows_of(run.out / "truth.csv")
    assert [row["rumor"] for row in truth] == list(map(str, range(RUNS)))
    assert {row["receiver"] for row in rows} == set(spies)
    assert not {row["source"] for row in truth} & set(spies)

    table = tmp_path / "table.csv"
    rumorlab("read-logs", "--client=core", *(logs / f"{spy}.log" for spy in spies), "-o", table, check=True)
    ours, read = (
        {(row["time"], row["receiver"], row["sender"]) for row in each} for each in (rows, rows_of(table))
    )
    assert ours <= read and len(ours) > 0.8 * len(read)  # the logs also have the first, unmeasured rumor

    files = [f"--observations={run.out / 'observations.csv'}", f"--truth={run.out / 'truth.csv'}"]
    attacked = json.loads(rumorlab("attack", *files, "--json", check=True).stdout)
    assert attacked["precision"] == pytest.approx(run.found["real"]["precision"])


def test_the_verdict_is_the_same_in_the_exit_code_the_files_and_the_page(run):
    expected = {"pass": (0, True), "fail": (1, False), "too few runs": (3, None), "overloaded": (4, None)}
    assert (run.code, run.found["agrees"]) == expected[run.found["verdict"]]
    assert json.loads((run.out / "result.json").read_text()) == run.found
    page = (run.out / "report.html").read_text()
    assert run.found["version"] in page and "data:image/svg+xml" in page
    assert (run.out / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert f"rumors finished: {RUNS} of {RUNS}" in run.said
    assert not (run.out / "nodes").exists()
