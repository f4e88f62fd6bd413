"""Results on different graphs or placements are kept apart, also those that format 1 stored."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from orchestrator.analysis.second_attack import AttackOutcome, tally
from orchestrator.cluster.roster import Roster
from orchestrator.rumors.result import identify_graph
from orchestrator.rumors.store import RumorStore
from tests.release.readers.folder import restore
from tests.support.up import Up, rumorlab

DATA = Path(__file__).parents[1] / "data"


def test_a_folder_of_format_1_opens_whole_and_its_graphs_stay_apart_from_new_ones(tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    for name in ("collector", "orchestrator"):
        with closing(sqlite3.connect(folder / f"{name}.sqlite")) as database:
            database.executescript((DATA / f"{name}-format-1.sql").read_text())
    with closing(sqlite3.connect(folder / "orchestrator.sqlite")) as database:
        stored = [
            json.loads(text) for (text,) in database.execute("SELECT result FROM rumors ORDER BY number")
        ]
        (ring_roster,) = database.execute("SELECT roster FROM rosters WHERE version = 1").fetchone()
    (placed,) = json.loads(ring_roster)["curious"]
    elsewhere = (placed + 1) % 6

    with Up(tmp_path, "-n", 6, "--curious", 1, "--graph", "ring", "--placement", elsewhere) as up:
        for _ in range(2):
            up.spread(s=1, rate=100)
        ring, regular, moved, _ = up.get("/rumors")
        assert all(up.events(old["id"]) and up.findings(old["id"])["closed"] for old in stored)
    assert stored[0].items() < ring.items() and stored[1].items() < regular.items()
    assert ring["fingerprint"] == moved["fingerprint"] != regular["fingerprint"]
    assert (ring["placement"], moved["placement"], moved["graph_name"]) == ([placed], [elsewhere], "ring")

    scores = json.loads(rumorlab("attack", "--data-dir", folder, "--json").stdout)["scores"]
    assert [score["runs"] for score in scores] == [1, 1, 2]


def test_results_whose_fingerprint_left_out_directions_are_pooled_with_those_of_today(tmp_path):
    folder = tmp_path / "data"
    restore(Path(__file__).parents[1] / "release" / "c23c1ff", folder)
    with closing(RumorStore(folder)) as store:
        stored = next(each for each in map(store.result, store.ids()) if each and each.link_fingerprint)
        roster = store.roster(store.plan(stored.id).rumor.roster)
    today = stored.model_copy(update=identify_graph(roster) | {"fingerprint": roster.graph.fingerprint})
    turned = roster.model_dump() | {"opened": [link[::-1] for link in roster.opened]}
    other = stored.model_copy(update=identify_graph(Roster(**turned)))
    assert today.fingerprint != stored.fingerprint
    found = {"id": stored.id, "attack": "map", "suspects": [0], "rumors": 1, "guess": 0, "confidence": 1}
    outcome = AttackOutcome(**found, drawn=False, source=0, correct=True, warnings=[])
    assert [score.runs for score in tally([stored, today, other], [outcome] * 3).scores] == [2, 1]
