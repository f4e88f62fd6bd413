"""Nothing that is kept for later outlives a change to a plug-in, or to anything that it uses."""

import importlib
import os
import subprocess
import sys
from types import ModuleType

import pytest

from adversary.attacks import likelihood
from gossip_model import own_code
from rumorlab.lab import Scenario, simulate_attack, simulate_spread, sweep

WAITS = """
from rumorlab import ANY_PEER, Protocol, parameter, state
{head}

class Waits(Protocol):
    name = "waits"
    CONSTANT, chosen, left = 1, parameter(1, 0, 9), state(1)

    def start(self):
        pass
        self.send(ANY_PEER, after={wait})

    def receive(self, sender, mark):
        return
"""
# What a notebook defines, how a handler reads it, and a cell that changes it from 1 to 5.
CHANGES = {
    "global": ("WAIT = 1", "WAIT", "WAIT = 5"),
    "cell": (
        "enclosed = (lambda wait: lambda: wait)(1)",
        "enclosed()",
        "enclosed.__closure__[0].cell_contents = 5",
    ),
    "class attribute": ("", "self.CONSTANT", "Waits.CONSTANT = 5"),
    "parameter's default": ("", "self.chosen", "Waits.chosen = 5"),
    "initial state": ("", "self.left", "Waits.left = 5"),
    "default argument": ("def usual(wait=1): return wait", "usual()", "usual.__defaults__ = (5,)"),
    "helper": ("def helper(): return 1", "helper()", "def helper(): return 5"),
    "helper's attribute": ("def noted(): pass\nnoted.wait = 1", "noted.wait", "noted.wait = 5"),
    "wrapper": (
        "import functools, json\nINNER = 1\nwrapper = functools.wraps(json.dumps)(lambda: INNER)",
        "wrapper()",
        "INNER = 5",
    ),
    "module": ("import values\nvalues.WAIT = 1", "values.WAIT", "values.WAIT = 5"),
    "name in a text": ("NAMED = 1", "globals()['NAMED']", "NAMED = 5"),
    "array": ("import numpy\nTABLE = numpy.ones(2)", "TABLE[1]", "TABLE[1] = 5"),
    "jitted helper": (
        "import numba\nFROZEN = 1\njitted = numba.njit(lambda: FROZEN)",
        "jitted()",
        "FROZEN = 5",
    ),
}


@pytest.fixture
def notebook(monkeypatch):
    monkeypatch.setitem(sys.modules, "values", ModuleType("values"))
    return {"__name__": "__main__"}


def delay(scenario):
    return simulate_spread(scenario, 2, seed=1).time.mean


@pytest.mark.parametrize("change", [name for name in CHANGES if name != "jitted helper"])
def test_a_checkpoint_sees_each_kind_of_change(notebook, tmp_path, capsys, change):
    head, wait, cell = CHANGES[change]
    exec(WAITS.format(head=head, wait=wait), notebook)
    scenario = Scenario(2, protocol=notebook["Waits"])

    def measured():
        (row,) = sweep(simulate_spread, scenario, runs=2, checkpoint=tmp_path / "points", resume=True)
        return row["time"]["mean"]

    assert measured() == measured() == 1 and "Resuming with 1 of 1" in capsys.readouterr().err
    exec(cell, notebook)
    assert measured() == 5


def test_compiled_handlers_see_changes(notebook):
    """All that compiles is changed at once, since each version costs seconds."""
    names = ("global", "class attribute", "parameter's default", "initial state", "module", "array")
    heads, waits, cells = zip(*(CHANGES[name] for name in (*names, "jitted helper")), strict=True)
    exec(WAITS.format(head="\n".join(heads), wait=" + ".join(waits)), notebook)
    notebook["Waits"].compiled = True
    scenario = Scenario(2, protocol=notebook["Waits"])
    assert delay(scenario) == len(waits)
    exec("\n".join(cells), notebook)
    assert delay(scenario) == 5 * len(waits)


def test_an_attack_is_trained_again_after_a_change_and_only_then(notebook):
    text = WAITS.format(head="COPIES = 1", wait="0")
    exec(text.replace("pass", "for _ in range(COPIES): self.send(ANY_PEER)"), notebook)
    scenario = Scenario(6, 3, protocol=notebook["Waits"])

    def trainings():
        before = likelihood._odds.cache_info().misses
        simulate_attack(scenario, 5, attack="likelihood", seed=1)
        return likelihood._odds.cache_info().misses - before

    assert (trainings(), trainings()) == (1, 0)
    notebook["COPIES"] = 2
    assert trainings() == 1


def test_a_scenario_follows_its_file_and_a_module_that_is_reloaded(tmp_path, monkeypatch):
    file, helper = tmp_path / "waits.py", tmp_path / "reloaded_values.py"
    monkeypatch.syspath_prepend(tmp_path)
    helper.write_text("WAIT = 1")
    file.write_text(WAITS.format(head="from reloaded_values import WAIT", wait="WAIT"))
    scenario = Scenario(2, protocol=file)
    assert delay(scenario) == 1
    file.write_text(file.read_text().replace("after=WAIT", "after=2 * WAIT"))
    assert delay(scenario) == 2
    helper.write_text("WAIT = 5.0")
    importlib.reload(sys.modules["reloaded_values"])
    assert delay(scenario) == 10


def test_a_plugin_has_the_same_digest_in_every_process(tmp_path):
    head = "import numpy\nfrom random import random\nNAMES, TABLE = {'a', 'b', 'c', len}, numpy.ones(2)"
    program = WAITS.format(head=head, wait="len(NAMES) + TABLE[0] + numpy.random.random() + random()")
    program += "from service_kit.code_identity import digest\nprint(digest(Waits))"
    first, second = (
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second


def test_code_that_was_imported_before_an_upgrade_is_not_filed_under_the_new_sources(tmp_path):
    """Numba's folder and the key of a checkpoint are named by this digest."""
    (file := tmp_path / "source.py").write_text("WAIT = 5")
    under_this_process = own_code.digest_of_sources([file])
    os.utime(file, (0, 0))
    assert own_code.digest_of_sources([file]) != under_this_process
