"""A graph's file on the command line: how it is read, its names, and that it is never overwritten."""

import json

import pytest

from tests.support.up import rumorlab as rumorlab_process

SQUARE = "ann bob\nbob cy\ncy dee\ndee ann\n"
DIALLED = "a b 10\nb c 20\nc a 30\nd a 40\n"
CONTACTS = "20 1 2\n20 2 3\n40 1 3\n40 2 3\n60 8 9\n"


def test_a_file_is_read_as_the_refusals_advise(rumorlab, tmp_path):
    (tmp_path / "g.txt").write_text(CONTACTS)
    assert "--columns 2,3: 5 nodes and 4 edges" in rumorlab("graph g.txt", code=2)
    assert "2, the largest with 3 nodes" in rumorlab("graph g.txt --columns 2,3")
    assert "--largest-component" in rumorlab("simulate spread --graph g.txt --columns 2,3", code=2)
    how = "g.txt --columns 2,3 --largest-component --json"
    read = rumorlab(f"graph {how}")
    assert (read["format"], read["nodes"], read["edges"], read["parts"]) == ("edge-list", 3, 3, 1)
    for command in ("simulate spread", "simulate attack --attack map", "audit"):
        found = rumorlab(f"{command} --curious 1 --runs 10 --graph {how}")
        assert (found["edges"], found["fingerprint"]) == (3, read["fingerprint"])


@pytest.mark.parametrize(
    "line", ["--columns 1,2", "--graph ring --format gml", "--directed", "--graph ring --delay-unit ms"]
)
def test_an_option_for_files_needs_one(rumorlab, line):
    assert "applies only to --graph FILE" in rumorlab(f"simulate spread {line}", code=2)


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("--graph ring --largest-component", "--largest-component has no effect"),
        ("--graph g.txt --delay-unit ms", "--delay-unit has no effect without --latency weights"),
        ("--graph g.txt --latency weights", "10 to 40 seconds are implausibly long"),
    ],
)
def test_a_simulation_warns_of_an_idle_option_and_of_odd_delays(rumorlab, tmp_path, line, warning):
    (tmp_path / "g.txt").write_text(DIALLED)
    with pytest.warns(UserWarning, match=warning):
        rumorlab(f"simulate spread --runs 2 -n 4 -s 1 {line}")


def test_directions_and_units_reach_the_simulator_and_a_live_cluster(rumorlab, tmp_path):
    (tmp_path / "g.txt").write_text(DIALLED)
    assert "on 4 edges; unreachable nodes: 1" in rumorlab("graph g.txt --directed")
    read = rumorlab("graph g.txt --directed --delay-unit ms --json")
    line = "--graph g.txt --directed --delay-unit ms --latency weights --protocol flood --curious 3 --json"
    found = rumorlab(f"simulate spread --runs 2 {line}")
    # The one honest node is d, and its rumor takes 40 ms to a and 30 more to c.
    assert (found["fingerprint"], found["unreachable"]) == (read["fingerprint"], 1)
    assert found["time"]["mean"] == pytest.approx(0.07)
    done = rumorlab_process("run", *line.split(), "--attack", "map", "--load", 300, cwd=tmp_path)
    (result,) = json.loads(done.stdout)["rumors"]
    assert (result["source_name"], result["unreachable"], result["informed"]) == ("d", 1, 4)
    assert result["fingerprint"] == read["fingerprint"] and "implausibly" not in done.stderr


def test_a_random_placement_leaves_out_a_named_source(rumorlab, tmp_path):
    (tmp_path / "g.txt").write_text(SQUARE)
    for name in ("ann", "bob", "cy", "dee"):
        line = f"simulate attack --graph g.txt --curious 3 --source {name} --attack map --runs 5 --seed 1"
        assert rumorlab(f"{line} --json")["hits"] == 5
    assert "is curious" in rumorlab("simulate spread --graph g.txt --placement ann --source ann", code=2)


def test_a_live_source_is_the_node_of_that_name(tmp_path):
    (tmp_path / "star.txt").write_text("9 1 2\n9 1 3\n9 1 4\n9 1 5\n9 7 8\n")
    line = (
        "run --graph star.txt --columns 2,3 --largest-component --curious 4 --attack map --load 300 --source"
    )
    done = rumorlab_process(*line.split(), 1, "--json", cwd=tmp_path)
    (result,) = json.loads(done.stdout)["rumors"]
    assert (result["source"], result["source_name"], result["guess_name"]) == (0, "1", "1")
    assert (result["placement_names"], result["edges"]) == (["2", "3", "4", "5"], 4)
    refused = rumorlab_process(*line.split(), 0, cwd=tmp_path)
    assert (refused.returncode, "--source: the graph has no node '0'" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    "line",
    [
        "simulate attack --graph same.csv --csv same.csv",
        "audit --graph same.csv --csv link.csv",
        "simulate spread --graph ./same.csv --curves same.csv",
        "compare --graph same.csv --checkpoint same.csv",
        "simulate spread --csv new.csv --curves ./new.csv",
    ],
)
def test_no_output_overwrites_an_input_or_another_output(rumorlab, tmp_path, line):
    (tmp_path / "same.csv").write_text(SQUARE)
    (tmp_path / "link.csv").symlink_to("same.csv")
    assert "would be overwritten" in rumorlab(line, code=2)
    assert (tmp_path / "same.csv").read_text() == SQUARE
