"""`--backend docker`: the nodes are containers, and none outlives the command."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from tests.docker.engine import assert_unprivileged, docker, first_process, inspect
from tests.plugins import samples
from tests.support.ports import free_ports
from tests.support.up import RUMORLAB, Up, rumorlab
from tests.support.waiting import wait_for

pytestmark = pytest.mark.docker

RUN = ("run", "--backend=docker", "--curious=1", "--json")


def containers(process):
    return docker("ps", "-aq", f"--filter=label=rumorlab.pid={process.pid}").split()


def networks(process):
    return docker("network", "ls", "-q", f"--filter=label=rumorlab.pid={process.pid}").split()


def start(*arguments, **settings):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([RUMORLAB, *arguments], env={**os.environ, **settings}, **streams)


def finish(process):
    out, errors = process.communicate()
    assert "Traceback" not in errors, errors
    assert containers(process) + networks(process) == []
    return process.returncode, out, errors


def test_run_builds_its_own_image_from_any_folder_and_cleans_up(base_image, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    proxy = {"HTTP_PROXY": "http://127.0.0.1:9"}
    # One file with a protocol and an attack, which the nodes' small image must be able to load.
    (tmp_path / "mine.py").write_text(Path(samples.__file__).read_text())
    plugins = ("--protocol=mine.py:Flood", "--attack=mine.py:First")
    code, out, errors = finish(start(*RUN, "--nodes=4", *plugins, RUMORLAB_BASE_IMAGE=base_image, **proxy))
    assert code == 0 and "Warning" not in errors, errors
    (result,) = json.loads(out)["rumors"]
    assert (result["status"], result["informed"], result["protocol"]) == ("complete", 4, "own-flood")
    assert result["guess"] is not None and not result["drawn"]


def test_sigkill_leaves_no_container_and_the_next_run_removes_the_network(image, tmp_path):
    with Up(tmp_path, "--backend=docker", "--nodes=3", env={**os.environ, "RUMORLAB_IMAGE": image}) as up:
        nodes = containers(up.process)
        assert len(nodes) == 3
        assert {node["container"] for node in up.nodes()} == {each["Name"][1:] for each in inspect(*nodes)}
        assert_unprivileged(first_process(nodes[0], "status"))
        assert up.key("node") not in json.dumps(inspect(*nodes))
        assert up.spread()["informed"] == 3
        assert len(first_process(nodes[0], "net/arp").splitlines()[1:]) == 1
        up.process.kill()
        wait_for(lambda: not containers(up.process))
    assert networks(up.process)
    assert finish(start(*RUN, "--nodes=2", RUMORLAB_IMAGE=image))[0] == 0
    assert not networks(up.process)


def test_ctrl_c_while_containers_are_starting(image):
    process = start(*RUN, "--nodes=50", RUMORLAB_IMAGE=image)
    wait_for(lambda: containers(process))
    process.send_signal(signal.SIGINT)
    assert finish(process)[0] == 130


def test_nodes_that_fail_to_start_are_reported_once_and_removed(image):
    code, _, errors = finish(start(*RUN, "--nodes=3", RUMORLAB_IMAGE=image, RUMORLAB_ROUTE="sideways"))
    assert code == 1
    assert errors.count("RUMORLAB_ROUTE: expected") == 1
    assert "container stopped" in errors


@pytest.mark.parametrize("setting", ["RUMORLAB_IMAGE", "RUMORLAB_BASE_IMAGE"])
def test_an_image_that_cannot_be_had_is_named(setting):
    missing = f"127.0.0.1:{free_ports(1)[0]}/none"
    code, _, errors = finish(start(*RUN, "--nodes=2", **{setting: missing}))
    assert code == 2
    assert f"{missing} ({setting})" in errors


def test_no_engine(tmp_path):
    done = rumorlab(*RUN, env={**os.environ, "DOCKER_HOST": f"unix://{tmp_path}/none"})
    assert done.returncode == 2
    assert "no Docker engine answers" in done.stderr
