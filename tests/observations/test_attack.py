"""What is guessed and scored in a table, from Python and from the command."""

import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from rumorlab.lab import SettingError, attack_observations
from tests.support.up import rumorlab

CORE = Path(__file__).parents[1] / "data/core-40"
FILES = ("--observations", CORE / "observations.csv.gz", "--truth", CORE / "truth.csv")


def seen(*rows):
    return pd.DataFrame(rows, columns=["time", "receiver", "sender", "rumor", "mark"][: len(rows[0])])


def truth(**sources):
    return pd.DataFrame({"rumor": list(sources), "source": list(sources.values())})


def guesses(*arguments, **options):
    return {each.rumor: each.guess for each in attack_observations(*arguments, **options).guesses}


def test_the_first_sender_of_real_nodes_is_the_source_344_times():
    done = rumorlab("attack", *FILES, "--json")
    found = json.loads(done.stdout)
    assert (found["attack"], found["hits"], found["scored"], found["warnings"]) == ("map", 344, 549, [])
    assert found["low"] < found["precision"] == 344 / 549 < found["high"] and not done.stderr
    first = {"rumor": "b72c25a2af", "guess": "13", "confidence": None}
    assert first.items() <= found["guesses"][0].items() and len(found["guesses"]) == 549


def test_real_nodes_leak_more_to_the_default_attack_and_it_knows_how_much():
    network = ("--graph", CORE / "links.csv", "--directed", "--protocol", "bitcoin")
    found = json.loads(rumorlab("attack", *FILES, *network, "--json").stdout)
    assert found["precision"] >= 0.69 and abs(found["confidence"] - found["precision"]) < 0.05
    assert (found["attack"], found["warnings"]) == ("bayes", [])


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ((*FILES, "--data-dir", "."), "--data-dir: applies to a cluster's stored rumors"),
        ((*FILES, "--directed"), "--directed: applies only to --graph FILE"),
        ((*FILES, "--graph", "outbound:8"), "--graph: give the links as a file, or the --seed"),
        (("--latency", "regions"), "--latency: needs --observations"),
    ],
)
def test_an_option_that_does_not_apply_is_refused(options, refusal):
    done = rumorlab("attack", *options)
    assert done.returncode == 2 and refusal in done.stderr


def test_a_name_cannot_steer_the_terminal(tmp_path):
    seen((1, "spy", "\x9b2Jann", "a")).to_csv(tmp_path / "seen.csv")
    shown = rumorlab("attack", "--observations", tmp_path / "seen.csv").stdout
    assert "\\x9b2Jann" in shown and "\x9b" not in shown


def test_rows_count_by_time_then_by_place_and_curious_senders_are_passed_over():
    rows = seen((2, "s", "x", "a"), (1, "s", "t", "a"), (1.5, "t", "z", "a"), (1.5, "s", "y", "a"))
    assert guesses(rows) == {"a": "z"}
    assert guesses(rows, suspects=["x", "y"]) == guesses(rows, placement=["z"]) == {"a": "y"}


def test_a_request_does_not_show_that_its_sender_has_the_rumor():
    assert guesses(seen((1, "s", "x", "a", "ASK"), (2, "s", "y", "a", "announce"))) == {"a": "y"}


def test_numbers_match_however_they_are_written_unless_both_forms_name_nodes():
    rows = seen((1, "0", "007", "a"), (2, "0.0", "8", "b"))
    leak = attack_observations(rows, graph=nx.complete_graph(9), truth=truth(a="７", b="8.0"))
    assert [(each.guess, each.correct) for each in leak.guesses] == [("007", True), ("8", True)]
    both = seen((1, "0", "007", "a"), (2, "0", "7", "b"))
    assert [each.correct for each in attack_observations(both, truth=truth(a="7", b="7")).guesses] == [
        False,
        True,
    ]


def test_the_truth_scores_and_changes_no_guess():
    rows = seen((1, 0, 1, "right"), (2, 0, 2, "unknown"), (3, 0, 1, "spy"), (4, 0, 3, "wrong"))
    leak = attack_observations(rows, nodes=100, truth=truth(right=1, spy=0, wrong=2, silent=4))
    assert [each.correct for each in leak.guesses] == [True, None, None, False, False]
    assert (leak.hits, leak.scored, leak.guesses[-1].drawn) == (1, 3, True)
    assert [each.guess for each in leak.guesses[:4]] == list(guesses(rows, nodes=100).values())
    assert [text.split("'")[1] for text in leak.warnings] == ["unknown", "silent", "spy"]


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"graph": nx.path_graph(2)}, "observations: row 1: the graph has no node '2'"),
        ({"graph": nx.path_graph(3), "truth": truth(a=3)}, "truth: row 0: the network has no node '3'"),
        ({"truth": truth(b=1)}, "truth: none of its rumors was observed"),
        ({"truth": pd.concat([truth(a=1), truth(a=2)])}, "truth: row 1 gives the rumor 'a' a second source"),
        ({"truth": truth(a=1, Total=1)}, "truth: row 1 is a spreadsheet's 'Total'"),
        ({"truth": truth(**{"a\0": 1})}, "truth: row 0 has a NUL"),
        ({"attack": "bayes"}, "attack: bayes needs a model"),
        ({"attack": "stem", "protocol": "dandelion"}, "attack: stem needs the marks"),
        ({"suspects": 2}, "suspects: expected a list"),
        ({"suspects": [0]}, "suspects: expected honest nodes"),
        ({"placement": [1, 2]}, "observations: every node is a receiver"),
        ({"nodes": 2}, "nodes: .* name 3 nodes"),
        ({"curious": 0}, "curious: 1 nodes receive"),
        ({"observer": "timing"}, "observer: a table holds"),
        ({"epochs": 2}, "epochs: does not apply"),
        ({"latncy": "regions"}, "latncy: is no setting"),
    ],
)
def test_what_contradicts_the_table_is_refused(options, problem):
    with pytest.raises(SettingError, match=problem):
        attack_observations(seen((1, 0, 1, "a"), (2, 0, 2, "a")), **options)


def test_a_setting_of_the_spreading_needs_a_protocol():
    (warning,) = attack_observations(seen((1, 0, 1, "a")), latency="regions").warnings
    assert warning == "latency (--latency) has no effect unless a protocol is named"
