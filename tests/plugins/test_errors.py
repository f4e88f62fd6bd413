"""A plug-in that is broken, or that misbehaves in the simulator, gets an error that names it."""

import threading

import pytest

from adversary.attacks import plugins as attack_plugins
from gossip_model.simulator import runner
from rumorlab import ANY_PEER, Attack, PluginError, Protocol, parameter, state
from rumorlab.lab import Scenario, SettingError, load_graph, simulate_attack, simulate_spread
from tests.plugins.samples import Faulty, Raises, Spins
from tests.support.waiting import wait_for

CAUSES = {
    Faulty.RAISES: r"failed: ZeroDivisionError: division by zero \(samples.py, line \d+\)",
    Faulty.STRANGER: r"failed: it sent to node 9999, which is not a peer of the sender \(samples.py, line",
    Faulty.UNKNOWN_MARK: "failed: it sent the mark 7",
    Faulty.NEGATIVE_DELAY: "failed: it set a timer to -1",
    Faulty.FORGES: "failed: it sent the rumor from a node that does not have it",
    Faulty.ENDLESS_CALL: "failed: one call did not stop after 1,012 messages",
    Faulty.TICKS: "never stops: with 1 of 4 nodes informed",
    Faulty.CHATTERS: "never stops: with 1 of 4 nodes informed",
}


class CompiledFaulty(Faulty):
    name = "faulty"
    compiled = True


@pytest.mark.parametrize("kind", [Faulty, CompiledFaulty])
@pytest.mark.parametrize("fault", CAUSES)
def test_a_fault_is_named(kind, fault):
    with pytest.raises(PluginError, match=f"^protocol: faulty {CAUSES[fault]}"):
        simulate_spread(Scenario(4, protocol=kind, parameters={"fault": fault}), 3)


@pytest.mark.parametrize("compiled", [False, True])
def test_on_a_graph_only_neighbours_can_be_sent_to(compiled):
    class Jumps(Protocol):
        name = "jumps"
        to = parameter(0, 0, 9)

        def start(self):
            self.send(self.to)

        def receive(self, sender, mark):
            pass

    Jumps.compiled, refused = compiled, set()
    for to in range(9):
        try:
            simulate_spread(
                Scenario(8, protocol=Jumps, graph=load_graph("ring", 8), parameters={"to": to}), 1, source=3
            )
        except PluginError as error:
            assert f"node {to}, which is not a peer" in str(error)
            refused.add(to)
    assert refused == {0, 1, 5, 6, 7, 8}


def test_a_handler_that_never_returns_is_ended(monkeypatch):
    monkeypatch.setattr(runner, "STUCK_SECONDS", 0.5)
    before = set(threading.enumerate())
    with pytest.raises(PluginError, match="spins failed: one call never returned"):
        simulate_spread(Scenario(4, protocol=Spins), 1)
    wait_for(lambda: set(threading.enumerate()) <= before)


def test_what_cannot_be_compiled_is_refused_with_its_line():
    class Cuts(Protocol):
        name, compiled = "cuts", True
        total = state(0)

        def receive(self, sender, mark):
            self.total += self.random()

    class Sets(Protocol):
        name, compiled = "sets", True
        seen = state(set())

        def receive(self, sender, mark):
            self.send(ANY_PEER)

    with pytest.raises(
        PluginError, match=r"cuts cannot be compiled: `total` starts as int64.*test_errors.py, line"
    ):
        simulate_spread(Scenario(4, protocol=Cuts), 1)
    with pytest.raises(PluginError, match=r"sets cannot be compiled: its state must be.*runs in Python"):
        simulate_spread(Scenario(4, protocol=Sets), 1)


def test_an_attack_that_raises_or_hangs_is_named(monkeypatch):
    class Hangs(Attack):
        name = "hangs"

        def guess(self, rumors, knowledge):
            while True:
                pass

    with pytest.raises(PluginError, match=r"^attack: raises failed: IndexError.*samples.py, line"):
        simulate_attack(Scenario(6, 2), 3, attack=Raises)
    monkeypatch.setattr(attack_plugins, "STUCK_SECONDS", 0.5)
    with pytest.raises(PluginError, match="hangs made no guess"):
        simulate_attack(Scenario(6, 2), 3, attack=Hangs)


def test_a_function_passed_in_python_keeps_its_own_errors():
    with pytest.raises(ZeroDivisionError):
        simulate_attack(Scenario(6, 2), 3, attack=lambda *_: 1 / 0)


def test_an_attack_that_needs_a_graph_is_refused_without_one():
    needy = type("Needy", (Raises,), {"name": "needy", "needs": ("graph",)})
    with pytest.raises(SettingError, match="needy needs a graph"):
        simulate_attack(Scenario(6, 2), 3, attack=needy)
