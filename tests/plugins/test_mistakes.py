"""Handlers that would give a wrong result with no error of their own."""

import json
import random
import sys
import warnings

import pytest

from rumorlab import PluginError
from rumorlab.lab import Scenario, simulate_attack, simulate_spread
from tests.support.up import rumorlab

FLOOD = """
import itertools, random, time, types
import numpy as np
from rumorlab import Attack, Protocol, state, timer
{head}

class Mine(Protocol):
    name, hops, sent = "mine", 0, state(0)

    def receive(self, sender, mark, kept=[]):
        {body}
        if not self.informed:
            for peer in self.peers:
                self.send(peer, after={wait})

    def tell(self):
        yield self.send(self.peers[0])

    @timer
    def later(self):
        pass
"""
SEEN = {"head": "SEEN = set()", "body": "if self.id in SEEN: return\n        SEEN.add(self.id)"}


def text(head="", body="pass", wait="0"):
    return FLOOD.format(head=head, body=body, wait=wait)


def scenario(compiled=False, **parts):
    notebook = {"__name__": "__main__"}
    exec(text(**parts), notebook)
    notebook["Mine"].compiled = compiled
    return Scenario(5, 1, protocol=notebook["Mine"])


@pytest.mark.parametrize(
    ("head", "wait", "cause"),
    [
        ("", "np.random.random()", "numpy.random.random"),
        ("", "random.random() < 1e-9", "random.random"),
        ("", "time.time() % 1", "time.time"),
        ("from random import expovariate", "expovariate(1)", "expovariate"),
        ("RNG = np.random.default_rng(1)", "RNG.random()", "RNG"),
        ("", "np.random.default_rng().random()", "(went two ways|default_rng)"),
    ],
)
def test_a_draw_that_the_seed_does_not_govern_gets_a_warning(head, wait, cause):
    with pytest.warns(UserWarning, match=f"the seed does not hold for mine: .*{cause}"):
        assert simulate_spread(scenario(head=head, wait=wait), 3, seed=1).all_informed == 1


def test_an_attack_that_draws_for_itself_gets_a_warning():
    with pytest.warns(UserWarning, match="the seed may not hold for the attack .*random.choice"):
        simulate_attack(Scenario(5, 1), 3, attack=lambda _, known: random.choice(known.suspects))


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("SEEN", SEEN),
        ("hops", {"body": "type(self).hops += 1", "wait": "type(self).hops > 300"}),
        ("sent", {"body": "type(self).sent += 1", "wait": "self.sent"}),
        ("added", {"body": "Mine.added = getattr(self, 'added', 0) + 1", "wait": "self.added"}),
        ("HOPS", {"head": "HOPS = 0", "body": "global HOPS; HOPS += 1", "wait": "HOPS"}),
        ("kept", {"body": "kept.append(1)", "wait": "len(kept)"}),
        ("TABLE", {"head": "TABLE = np.zeros(5)", "body": "TABLE[self.id] += 1", "wait": "TABLE.sum()"}),
        ("BOX", {"head": "BOX = types.SimpleNamespace(n=0)", "body": "BOX.n += 1", "wait": "BOX.n"}),
        ("COUNT", {"head": "COUNT = itertools.count()", "wait": "next(COUNT)"}),
        ("SEEN", SEEN | {"wait": "np.random.random()"}),
    ],
)
def test_shared_state_is_refused_by_its_name_each_time(name, parts):
    faulty = scenario(**parts)
    for _ in range(2):
        with pytest.raises(
            PluginError, match=f"mine does not repeat a seeded rumor: .* change `{name}`.*state"
        ):
            simulate_spread(faulty, 20, seed=1)


def test_shared_state_that_changes_no_message_gets_a_warning_and_counts_only_real_calls():
    counting = scenario(body="type(self).hops += not self.informed")
    with pytest.warns(UserWarning, match="its handlers change `hops`"):
        simulate_spread(counting, 3, seed=1)
    assert counting.protocol.hops == 3 * 5


def test_handlers_that_keep_to_the_rules_get_no_warning():
    parts = {"head": "TABLE = {0: [1.5]}", "body": "self.informed or list(self.tell())"}
    with warnings.catch_warnings(action="error"):
        simulate_spread(scenario(**parts, wait="TABLE[0][0] + np.sqrt(self.random())"), 3)


@pytest.mark.parametrize(
    ("body", "cause"),
    [("yield", "`receive` has `yield`"), ("self.tell()", "calls `tell`, which has `yield`")],
)
def test_yield_is_refused(body, cause):
    with pytest.raises(PluginError, match=cause):
        simulate_spread(scenario(body=body), 3)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_call_of_a_timer_is_explained(tmp_path, compiled):
    source = text(body="self.later()").replace("    name,", f"    compiled = {compiled}\n    name,")
    (tmp_path / "mine.py").write_text(source.replace(", kept=[]", ""))
    with pytest.raises(PluginError, match=r"marked @timer.*plain method.*\(mine.py, line 12\)"):
        simulate_spread(Scenario(5, protocol=tmp_path / "mine.py"), 3)


@pytest.fixture
def talkative(tmp_path):
    head = """
print("loading")
class Loud(Attack):
    name = "loud"
    def guess(self, rumors, knowledge):
        print("guessing")
"""
    (file := tmp_path / "mine.py").write_text(text(head, "print('receiving')", "time.time() * 0"))
    return file


@pytest.mark.filterwarnings("ignore:the seed does not hold")
def test_prints_go_to_standard_error(talkative, capsys):
    usual = sys.stdout
    simulate_attack(Scenario(5, 1, protocol=talkative), 2, attack=talkative)
    printed = capsys.readouterr()
    assert (printed.out, set(printed.err.split())) == ("", {"loading", "receiving", "guessing"})
    assert printed.err.count("receiving") <= 2 * (1 + 5 * 4) and sys.stdout is usual  # none from a rehearsal


def test_a_live_run_keeps_prints_out_of_its_json_and_warns_once(talkative):
    plugins = (f"--protocol={talkative}", f"--attack={talkative}")
    done = rumorlab("run", "-n", 3, "--curious=1", "--load=300", "--json", *plugins)
    assert json.loads(done.stdout)["rumors"][0]["informed"] == 3
    assert all(word in done.stderr for word in ("loading", "receiving", "guessing"))
    assert done.stderr.count("Warning: the seed does not hold for mine") == 1


def test_a_live_run_refuses_shared_state(tmp_path):
    (tmp_path / "mine.py").write_text(text(**SEEN))
    done = rumorlab(
        "run", "-n", 3, "--curious=1", "--load=300", "--attack=map", f"--protocol={tmp_path}/mine.py"
    )
    assert done.returncode == 2 and "its handlers change `SEEN`" in done.stderr
