"""`rumorlab validate` against the engine, on a real cluster. Nothing here depends on the machine's speed."""

import json
import re

import pytest

from tests.support.up import Up, rumorlab

PLUGIN = '''
from rumorlab import Protocol, mark


class Relay(Protocol):
    """It floods, and marks what the source sends."""

    name = "relay"
    unit = "seconds"
    attack = "map"
    spreads_once = True
    OWN = mark()

    def receive(self, sender, mark):
        if not self.informed:
            for peer in self.peers:
                if peer != sender:
                    self.send(peer, self.OWN if sender == self.id else 0)
'''


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("validate")
    (folder / "relay.py").write_text(PLUGIN)
    (folder / "echo.py").write_text(PLUGIN.replace("if peer != sender:", "if True:"))
    return folder


@pytest.fixture(scope="module")
def up(folder):
    network = ["-n", 6, "--curious", 1, "--graph", "ring", "--latency", "fixed:0.2", "--seed", 1]
    with Up(folder, *network, "--protocol", folder / "relay.py") as up:
        yield up


def validate(folder, up, *options):
    done = rumorlab("validate", "--url", up.url, "--false-alarm=1e-7", "--json", *options, cwd=folder)
    assert done.stdout, done.stderr
    report = json.loads(done.stdout)
    return done.returncode, report, {check["name"]: check for check in report["comparisons"][0]["checks"]}


def test_a_plug_in_is_measured_alike_live_and_simulated_and_another_rule_shows(folder, up):
    """A busy machine changes the verdict to `overloaded`, and none of these figures."""
    code, report, checks = validate(folder, up, "--protocol=echo.py", "--runs=8", "--rumors=2")
    assert (code, report["verdict"]) in ((1, "fail"), (4, "overloaded"))
    figures = {name: (check["measured"], check["model"]) for name, check in checks.items()}
    assert figures["messages"] == (7, 12) and figures["mark:own"] == (2, 2)
    for name in ("undisturbed", "guess", "complete", "informed", "same_first_hops", "same_marked_path"):
        assert figures[name] == (1, 1), name
    assert not checks["messages"]["accepted"][0] <= 7
    assert report["versions"]["plug-in simulated"] != report["versions"]["plug-in on the cluster"]
    page = (folder / "rumorlab-validation.html").read_text()
    assert "8 live trials of 2 rumors" in page and "marked own" in page and "fixed:0.2" in page
    assert not re.search(r"<script|<link|src=|href=|url\(|@import", page)


def test_overload_is_reported_as_such_and_nothing_is_judged(folder, up):
    """At this rate the machine may add 20 µs to a hop, which no socket manages."""
    code, report, checks = validate(folder, up, "--protocol=flood", "--runs=4", "--rate=1000")
    assert (code, report["verdict"], len(report["causes"])) == (4, "overloaded", 1)
    assert {check["verdict"] for check in checks.values()} == {"overloaded"}


def test_algorithm_1_off_the_papers_network_is_compared_with_the_engine(folder, up):
    _, report, checks = validate(folder, up, "--protocol=muting", "--s=1", "--runs=3", "--rate=10")
    (comparison,) = report["comparisons"]
    assert (comparison["s"], comparison["rate"], comparison["simulated"]) == (1, 10, 1000)
    assert checks["complete"]["measured"] == 1 and report["verdict"] != "pass"
