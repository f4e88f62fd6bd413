"""The commands that need no cluster, as a user types them."""

import csv
import io
import os
import re
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rumorlab.cli.modelling.sweep import values, whole
from service_kit.errors import SettingError
from tests.model.agreement import share_near
from tests.support.up import rumorlab as rumorlab_process

PNG = b"\x89PNG"


def test_bounds(rumorlab):
    found = rumorlab("bounds --nodes 200 --curious 10% -s 0.1 --json")
    assert (found["delta"], found["c"]) == pytest.approx((0.1 / 0.91, 0.8055))
    assert found["map_precision"] == pytest.approx(0.113631, abs=1e-6)
    assert "0.29477" in rumorlab("bounds --rumors 3")


def test_plan(rumorlab):
    found = rumorlab("plan --nodes 200 --curious 20 --delta 0.2 --json")
    assert found["s"] == pytest.approx(5 / 9, abs=1e-6)
    assert f" {found['budget']} " in rumorlab("plan --delta 0.2")


def test_plan_does_not_take_an_upper_bound_for_an_impossibility(rumorlab):
    found = rumorlab("plan --curious 2 --rumors 100 --delta 0.55 --json")
    assert (found["s"], found["delta"]) == (0, pytest.approx(0.4999, abs=1e-4))
    assert "an upper bound" in " ".join(rumorlab("bounds --rumors 3").split())


@pytest.mark.parametrize(
    "line", ["bounds -s 0 --epsilon 1.3863", "plan --delta 0.5", "audit -s 0 --epsilon 1.3863 --runs 100"]
)
def test_text_and_json_warn_that_stopping_leaks(rumorlab, line):
    (warning,) = rumorlab(f"{line} -n 7 --curious 3 --json")["warnings"]
    assert f"Warning: {warning}" in " ".join(rumorlab(f"{line} -n 7 --curious 3").split())


@pytest.mark.parametrize(
    ("setting", "text", "warns"),
    [
        ("nodes", "65,536", True),
        ("nodes", "1024,65,536", True),
        ("budget", "1,234,567", True),
        ("curious", "1,000", True),
        ("rumors", "10,50,200", False),
        ("nodes", "4096,4098", False),
        ("sources", "50,151", False),
    ],
)
def test_a_list_that_looks_like_one_number_stays_a_list_with_a_warning(capsys, setting, text, warns):
    assert values([text], setting, str) == text.split(",")
    out, err = capsys.readouterr()
    assert (out, err.startswith(f"Warning: --{setting}: ")) == ("", warns)


@pytest.mark.parametrize("line", ["--help", "bounds", "plan --delta 0.5", "simulate attack --help"])
def test_numba_is_loaded_only_to_simulate(line):
    script = (
        "import atexit, sys, rumorlab.lab, rumorlab.cli as cli;"
        "atexit.register(lambda: print('numba' in sys.modules)); cli.main()"
    )
    assert subprocess.check_output([sys.executable, "-c", script, *line.split()]).split()[-1] == b"False"


def test_a_result_names_the_seed_that_repeats_it(rumorlab):
    first = rumorlab("simulate spread --nodes 30 --runs 50 --json")
    assert (
        rumorlab(f"simulate spread --nodes 30 --runs 50 --json --threads 1 --seed {first['seed']}") == first
    )
    assert first["time"]["low"] < first["time"]["mean"] < first["time"]["high"]


def test_a_sweep_runs_every_combination_once(rumorlab):
    line = "simulate attack -n 20,30 -s 0 -s 1 --protocol muting,dandelion --runs 100 --seed 1"
    found = rumorlab(f"{line} --json")["results"]
    expected = [(nodes, s) for nodes in (20, 30) for s in (0, 1, None)]
    assert [(row["nodes"], row["s"]) for row in found] == expected
    table = list(csv.DictReader(io.StringIO(rumorlab(f"{line} --csv -"))))
    assert [float(row["precision"]) for row in table] == [row["precision"] for row in found]
    assert "recall" not in rumorlab(line), "the default always answers"
    assert "recall" in rumorlab("simulate attack -n 20,30 --protocol dandelion --attack stem --runs 100")


def test_a_rumor_that_always_dies_has_no_time(rumorlab):
    line = "simulate spread -s 0 --loss 0,0.5 --no-retries --runs 20 --seed 1"
    whole_run, lost = csv.DictReader(io.StringIO(rumorlab(f"{line} --csv -")))
    assert (lost["all_informed"], lost["time.mean"]) == ("0.0", "")
    assert float(whole_run["time.mean"]) > 500
    assert "all informed" in rumorlab(line)


def test_the_budget_follows_from_the_chance_of_a_miss(rumorlab):
    found = rumorlab("simulate spread -s 1 --stop budget --miss 0.01 --runs 2000 --seed 1 --json")
    assert found["budget"] == 10
    assert found["all_informed"] == share_near(0.99095, 2000, 20_000)


def test_curves(rumorlab, tmp_path):
    for name in ("curves.csv", "curves.png"):
        rumorlab(f"simulate spread -n 30 -s 0.5,1 --runs 20 --seed 1 --curves {name}")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "curves.csv").read_text())))
    assert (rows[-1]["s"], rows[-1]["informed.low"], rows[-1]["active.median"]) == ("1.0", "1.0", "1.0")
    assert (tmp_path / "curves.png").read_bytes().startswith(PNG)


def test_a_graph_file_with_names_that_stay_text(rumorlab, tmp_path):
    (tmp_path / "g.csv").write_text("source,target\n=1+1,spy\nspy,b\nb,c\nc,spy\n")
    line = "simulate attack --graph g.csv --placement spy --attack map --runs 500 --seed 1"
    (row,) = csv.DictReader(io.StringIO(rumorlab(f"{line} --csv -")))
    assert (row["nodes"], row["curious"], row["worst_source.name"]) == ("4", "1", "'=1+1")
    assert rumorlab(f"{line} --source =1+1 --json")["precision"] == 1
    assert "'spy' is curious" in rumorlab(f"{line} --source spy", 2)


def test_a_leak_names_its_attack_and_is_called_a_lower_bound_once(rumorlab):
    line = "simulate attack -n 16 --curious 3 -s 0.5 --attack map,vote --runs 200 --seed 1"
    found, text = rumorlab(f"{line} --json"), " ".join(rumorlab(line).split())
    optimal, weak = found["results"]
    assert (optimal["attack"], optimal["warnings"], optimal["metrics"]) == ("map", [], None)
    assert "lower bound" in found["note"] and text.count(found["note"]) == 1
    assert f"Warning for row 2: {weak['warnings'][0]}." in text


def test_metrics_in_text_json_and_csv(rumorlab):
    line = "simulate attack -n 16 --curious 3 -s 0.5 --runs 500 --seed 1 --metrics"
    found = rumorlab(f"{line} --json")["metrics"]
    assert 0 < found["top_1"]["value"] < found["top_3"]["value"] < found["top_10"]["value"] < 1
    assert f"{found['entropy']['value']:.2f} of 3.70 bits" in rumorlab(line)
    (row,) = csv.DictReader(io.StringIO(rumorlab(f"{line} --csv -")))
    assert float(row["metrics.hops.value"]) == found["hops"]["value"]


def test_without_self_sends_a_ring_needs_fewer_messages(rumorlab):
    line = "simulate spread -n 12 --graph ring -s 1 --runs 2000 --seed 1 --json"
    usual, without = rumorlab(line), rumorlab(f"{line} --no-self-sends")
    assert (usual["self_sends"], without["self_sends"]) == (True, False)
    assert without["messages"]["high"] < usual["messages"]["low"]


def test_audit(rumorlab):
    found = rumorlab("audit --nodes 50 --curious 5 -s 0 --runs 20000 --seed 1 --json")
    assert 0.08 < found["delta_lower"] <= found["delta_bound"] == 0.1
    text = " ".join(rumorlab("audit --nodes 20 --protocol pull --runs 500").split())
    assert "never prove" in text and "no theorem" in text


def test_compare(rumorlab, tmp_path):
    line = (
        "compare -n 20 --curious 4 --protocol muting:0,muting:1,pull:1 --runs 4000 --spread-runs 50 --seed 1"
    )
    slow, push, pull = rumorlab(f"{line} --json")["results"]
    assert slow["time"] > push["time"] and slow["delta_lower"] < push["delta_lower"]
    assert pull["messages"] > push["messages"] and pull["delta_bound"] is None
    assert (slow["attack"], pull["attack"], push["series"]["rumors"]) == ("map", "bayes", 10)
    assert push["series"]["precision"]["low"] > push["precision"]["high"]
    assert (tmp_path / "comparison.png").read_bytes().startswith(PNG)
    text = " ".join(rumorlab("compare -n 20 --curious 4 --protocol muting:0 --runs 200 --seed 1").split())
    assert re.search(r"errors are up to 0\.0\d+ for precision, 0\.[2-5]\d+ for surest 5%", text)
    assert "only δ ≤ 0.3 is proven here, and not 0.2." in text and ".." not in text


def test_reproduce(rumorlab, tmp_path):
    found = rumorlab("reproduce --nodes 64 --runs 200 --spread-runs 10 --seed 1 --out paper --json")
    assert len(found["files"]) == 14
    for name in found["files"]:
        content = (tmp_path / name).read_bytes()
        assert content.startswith(PNG) if name.endswith(".png") else content.count(b"\n") > 5
    rows = list(csv.DictReader(io.StringIO((tmp_path / "paper/prior-knowledge.csv").read_text())))
    assert float(rows[-1]["precision"]) == share_near(found["tradeoff"][-1]["map_precision"], 200)


@pytest.mark.parametrize(
    ("line", "option"),
    [
        ("bounds -s nan", "-s"),
        ("bounds --curious 200", "--curious"),
        ("bounds --epsilon -1", "--epsilon"),
        ("plan --delta 0.05", "--delta"),
        ("plan --delta 0.5 --miss 0", "--miss"),
        ("simulate spread --nodes 10,000", "--nodes"),
        ("simulate spread --nodes 0", "--nodes"),
        ("simulate spread --nodes 99999999999", "--nodes"),
        ("simulate spread -s 0.1,,1", "-s"),
        ("simulate spread --runs 0", "--runs"),
        ("simulate spread --seed -1", "--seed"),
        ("simulate spread --threads 0", "--threads"),
        ("simulate spread --protocol pull --sync", "--sync"),
        ("simulate spread --stem-end 0.5", "--stem-end"),
        ("simulate spread --graph ring --stop budget", "--budget"),
        ("simulate spread --placement degree", "--placement"),
        ("simulate spread --csv missing/out.csv", "--csv"),
        ("simulate spread --curves out.txt", "--curves"),
        ("simulate attack --nodes 100000000", "--nodes"),
        ("simulate attack --suspects 181", "--suspects"),
        ("simulate attack --source 3", "--source"),
        ("simulate attack --attack map --rumors 2", "--attack"),
        ("simulate attack --graph missing.csv", "--graph"),
        ("audit --sources 30", "--sources"),
        ("audit --level 1", "--level"),
        ("compare --out plot.txt", "--out"),
        ("reproduce --nodes 3", "--nodes"),
    ],
)
def test_bad_usage_names_the_option(rumorlab, line, option):
    assert rumorlab(line, 2).startswith(f"Error: {option}: ")


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.text("0123, -.x", max_size=12))
def test_a_list_is_read_whole_or_refused(text):
    try:
        numbers = values([text], "nodes", whole)
    except SettingError as error:
        assert error.setting == "nodes"
    else:
        assert set(numbers) == {int(item) for item in text.split(",")}


@pytest.mark.parametrize("command", ["bounds", "bounds --help"])
def test_a_terminal_that_has_no_greek_still_gets_the_answer(command):
    done = rumorlab_process(*command.split(), env={**os.environ, "PYTHONIOENCODING": "latin-1"})
    assert done.returncode == 0, done.stderr
    assert r"\u03b4" in done.stdout
