"""docker-stack.yml on a real swarm of two engines."""

import os
import subprocess
from types import SimpleNamespace

import pytest

from tests.docker.engine import (
    ROOT,
    Api,
    ask_from_inside,
    assert_unprivileged,
    docker,
    first_process,
    inspect,
    run,
    unique_name,
)
from tests.docker.machines import two_engine_swarm
from tests.support.ports import free_ports
from tests.support.up import call
from tests.support.waiting import wait_for

pytestmark = pytest.mark.docker

NODES = 6


@pytest.fixture(scope="module")
def stack(image, tmp_path_factory):
    name, keys, (port, collector_port) = unique_name(), tmp_path_factory.mktemp("keys"), free_ports(2)
    settings = {"KEYS": keys, "NODES": NODES, "CURIOUS": 2, "PORT": port, "COLLECTOR_PORT": collector_port}
    env = {**os.environ, **{f"RUMORLAB_{setting}": str(value) for setting, value in settings.items()}}
    its = f"--filter=label=com.docker.stack.namespace={name}"
    try:
        with two_engine_swarm() as worker:
            with subprocess.Popen(["docker", "save", image], stdout=subprocess.PIPE) as save:
                docker(worker, "load", stdin=save.stdout)
            run(ROOT / "scripts/swarm-up", inspect(image)[0]["Id"], name, env=env)
            api = Api(port, (keys / "token").read_text().strip())
            wait_for(lambda: api.alive() == NODES, 200)

            def running(service, *engine):
                return docker(*engine, "ps", "-q", f"--filter=name={name}_{service}").split()

            yield SimpleNamespace(
                name=name, api=api, running=running, worker=worker, collector_port=collector_port
            )
    finally:
        wait_for(lambda: not docker("ps", "-aq", its))
        for volume in docker("volume", "ls", "-q", its).split():
            docker("volume", "rm", volume)


def test_a_rumor_crosses_the_engines(stack):
    here, there = stack.running("node"), stack.running("node", stack.worker)
    assert here and there and len(here + there) == NODES
    names = {node["container"] for node in stack.api.get("/cluster")["nodes"]}
    assert {container["Name"].lstrip("/") for container in inspect(*here)} < names
    result = stack.api.spread()
    assert (result["status"], result["informed"], result["curious"]) == ("complete", NODES, 2)
    assert result["guess"] is not None and not result["drawn"] and not result["reports_missing"]


def test_both_ports_need_a_key(stack):
    path = f"/rumors/{stack.api.spread()['id']}"
    assert call(stack.api.url + path)[0] == 401
    assert call(f"http://127.0.0.1:{stack.collector_port}{path}")[0] == 401


@pytest.mark.parametrize("service", ["collector", "node"])
def test_a_service_has_only_its_own_secret_and_no_privilege(stack, service):
    container = stack.running(service)[0]
    assert_unprivileged(first_process(container, "status"))
    seen = ask_from_inside(container, f"/rumors/{stack.api.spread()['id']}", "orchestrator:8080")
    assert seen == ([f"{service}-key"], [[401]])


def test_scaling_and_a_killed_orchestrator(stack):
    result = stack.api.spread()
    docker("kill", *stack.running("orchestrator"))
    docker("service", "scale", "--detach", f"{stack.name}_node={NODES + 2}")
    wait_for(lambda: stack.api.alive() == NODES + 2, 200)
    assert stack.api.get(f"/rumors/{result['id']}") == result
    assert stack.api.spread()["informed"] == NODES + 2
