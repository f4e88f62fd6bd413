"""What a testbed makes of its options, and what it refuses. No node starts here."""

import inspect
import json
import os
import sys
from pathlib import Path

import pytest

from rumorlab.cli.live import testbed as commands
from rumorlab.lab import Scenario
from rumorlab.testbed.clients import CLIENTS
from rumorlab.testbed.plan import Plan, Wishes
from service_kit.errors import SettingError
from tests.support.up import rumorlab
from tests.support.warned import user_warnings

OLD_MONERO = "Monero 'Fluorine Fermi' (v0.18.0.0-unknown)"


@pytest.fixture
def plan(tmp_path):
    def plan(client="core", version=None, **wishes):
        version = version or {"core": "Bitcoin Core version v27.0.0", "monerod": OLD_MONERO}[client]
        for name in ("build", "monero-wallet-rpc"):
            (tmp_path / name).write_text(f'#!/bin/sh\necho "{version}"\n')
            (tmp_path / name).chmod(0o755)
        return Plan.of(CLIENTS[client](str(tmp_path / "build")), Wishes(**{"seed": 1, "nodes": 8} | wishes))

    return plan


def parameters_of(plan):
    return plan.model.settings.protocol.parameters


def test_the_network_is_the_one_that_the_simulator_draws_from_the_seed(plan):
    spies = {"curious": "2", "unreachable": "3", "connect_all": True}
    made, drawn = (
        plan(nodes=12, graph="outbound:3", spies=spies),
        Scenario(12, graph="outbound:3", graph_seed=1, **spies),
    )
    assert (made.graph, made.model.placed) == (drawn.graph, drawn.placed)
    sources = {source for each in made.rounds for source in each.sources}
    assert sources == set(range(12)) - set(drawn.placed)


@pytest.mark.parametrize(("graph", "links"), [("complete", 28), ("ring", 8), ("regular:4", 16)])
def test_links_with_no_direction_get_one_and_the_model_has_it_too(plan, graph, links):
    made = plan(graph=graph)
    assert len(made.links) == made.graph.edge_count == links
    assert made.model.graph == made.graph and made.graph.name == graph


@pytest.mark.parametrize(
    ("version", "own_stem"),
    [(OLD_MONERO, False), ("Monero (v0.18.2.0-release)", True), ("Monero (v0.18.1.0-a1dc85c53)", True)],
)
def test_the_model_follows_the_version_unless_the_user_says_otherwise(plan, version, own_stem):
    assert parameters_of(plan("monerod", version))["own_stem"] == own_stem
    assert (
        parameters_of(plan("monerod", version, parameters={"own_stem": not own_stem}))["own_stem"] != own_stem
    )


@pytest.mark.parametrize(
    ("wishes", "real", "model"),
    [
        ({}, 0, 0),
        ({"traffic": 0.3}, 0.3, 0.3),
        ({"parameters": {"traffic": "0.3"}}, 0.3, 0.3),
        ({"traffic": 0.3, "parameters": {"traffic": "0"}}, 0.3, 0),
    ],
)
def test_the_real_traffic_and_the_models_are_each_others_default(plan, wishes, real, model):
    made = plan("monerod", **wishes)
    assert (made.traffic, parameters_of(made)["traffic"]) == (real, model)


@pytest.mark.parametrize(
    ("client", "wishes", "sizes"),
    [
        ("core", {"runs": 600}, [600]),
        ("core", {"runs": 5, "parallel": 2}, [2, 3]),
        ("monerod", {"runs": 25}, [8, 8, 9]),
        ("monerod", {"runs": 4, "traffic": 0.01}, [2, 2]),
    ],
)
def test_rounds_share_the_rumors_and_stay_within_an_epoch(plan, client, wishes, sizes):
    rounds = plan(client, **wishes).rounds
    assert [len(each.sources) for each in rounds] == sizes
    assert [each.first_rumor for each in rounds] == [sum(sizes[:at]) for at in range(len(sizes))]


@pytest.mark.parametrize(
    ("wishes", "setting"),
    [
        ({"nodes": 2}, "nodes"),
        ({"nodes": 10**9}, "nodes"),
        ({"runs": 0}, "runs"),
        ({"runs": 10**6}, "runs"),
        ({"traffic": -1}, "traffic"),
        ({"traffic": float("nan")}, "traffic"),
        ({"parallel": 0}, "parallel"),
        ({"seed": -1}, "seed"),
        ({"spies": {"curious": "0"}}, "curious"),
        ({"protocol": "muting"}, "protocol"),
        ({"parameters": {"relays": "3"}}, "parameters"),
        ({"version": OLD_MONERO}, "binary"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(plan, wishes, setting):
    with pytest.raises(SettingError) as refusal:
        plan(**wishes)
    assert refusal.value.setting == setting


def test_a_parameter_with_no_effect_warns(plan):
    with user_warnings() as caught:
        plan(parameters={"announce": "false", "inbound_wait": "1"})
    assert any("inbound_wait" in str(each) for each in caught)


@pytest.mark.parametrize(
    "wishes", [{"traffic": 0.3, "parameters": {"batch": "1"}}, {"parameters": {"stem_end": "0"}}]
)
def test_only_the_users_parameters_warn_and_only_if_the_whole_model_leaves_them_idle(plan, wishes):
    with user_warnings() as caught:
        plan("monerod", **wishes)
    assert not caught


def test_the_help_states_each_clients_habits():
    options = inspect.signature(commands.testbed).parameters
    for name, client in CLIENTS.items():
        for option, habit in {"graph": "links", **{each: each for each in client.habits._fields[:5]}}.items():
            if option != "links":
                assert (
                    f"{getattr(client.habits, habit):g} for {name}"
                    in options[option].annotation.__metadata__[0].show_default
                )


def test_a_missing_client_gets_the_command_that_installs_it(tmp_path):
    bare = {**os.environ, "PATH": str(Path(sys.executable).parent), "DOCKER_HOST": f"unix://{tmp_path}/none"}
    checks = json.loads(rumorlab("doctor", "--json", "--port=0", "--collector-port=0", env=bare).stdout)[
        "checks"
    ]
    for client, package in (("core", "litecoind"), ("monerod", "monero")):
        done = rumorlab("testbed", "--client", client, env=bare, cwd=tmp_path)
        assert done.returncode == 2 and f"apt-get install {package}`" in done.stderr
        [check] = [each for each in checks if each["check"] == client]
        assert check["status"] == "warning" and f"apt-get install {package}`" in check["remedy"]
    assert not list(tmp_path.iterdir())


def test_earlier_results_are_not_overwritten(tmp_path):
    (tmp_path / "truth.csv").write_text("mine")
    done = rumorlab("testbed", "--client=core", "--binary=/bin/sh", "--out", tmp_path)
    assert done.returncode == 2 and "--out" in done.stderr and (tmp_path / "truth.csv").read_text() == "mine"
