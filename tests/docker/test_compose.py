"""One Compose cluster of 12 nodes. Each test leaves it as it found it.

It runs under two field cases throughout: HTTP_PROXY names a port on which nothing listens, and the network
has an unusual subnet.
"""

import os
import signal
import subprocess

import pytest

from tests.docker.engine import (
    AS_IN_COMPOSE,
    arp_entries,
    ask_from_inside,
    assert_unprivileged,
    docker,
    first_process,
    inspect,
    logs,
)
from tests.docker.project import Project
from tests.support.up import call
from tests.support.waiting import wait_for

pytestmark = pytest.mark.docker

NODES = 12
SERVICES = ("orchestrator", "collector", "node")
GATEWAY = "198.18.77.254"
# The first of each list is the default.
PLUGINS = {
    "RUMORLAB_PLUGINS": "./examples",
    "RUMORLAB_PROTOCOL": "muting,cobra.py",
    "RUMORLAB_ATTACK": "map,custom_attack.py",
}
OVERRIDE = f"""
x-proxied: &proxied
  environment:
    HTTP_PROXY: http://127.0.0.1:9
    http_proxy: http://127.0.0.1:9
services: {{orchestrator: *proxied, collector: *proxied, node: *proxied}}
networks:
  default:
    ipam:
      config: [{{subnet: 198.18.77.128/25, gateway: {GATEWAY}}}]
"""


@pytest.fixture(scope="module")
def project(image, tmp_path_factory):
    override = tmp_path_factory.mktemp("compose") / "override.yml"
    override.write_text(OVERRIDE)
    with Project(image, override, RUMORLAB_CURIOUS="25%", **PLUGINS) as project:
        project.scale(NODES)
        yield project


def test_a_rumor_informs_all_and_the_guess_is_in_the_collectors_log(project):
    result = project.api.spread(source=7)
    assert (result["status"], result["informed"], result["curious"]) == ("complete", NODES, 3)
    wanted = {f"rumor={result['id']}", f"guess={result['guess']}", "final=true"}
    log = project.compose("logs", "collector").stdout
    assert any(wanted <= set(line.split()) for line in log.splitlines())
    status, findings = call(f"http://localhost:{project.collector_port}/rumors/{result['id']}")
    assert (status, findings["guess"]) == (200, result["guess"])
    assert findings["observations"]
    assert project.compose("logs", "node").stdout == ""


def test_a_monero_rumor_informs_all_and_the_guess_is_in_the_collectors_log(project):
    result = project.api.spread(protocol="monero", rate=20, observer="known-start", attack="loudest")
    assert (result["status"], result["informed"], result["protocol"]) == ("complete", NODES, "monero")
    events = project.api.get(f"/rumors/{result['id']}/trace")["events"]
    assert min((each["time"], each["mark"]) for each in events if each["kind"] == "send")[1] == "stem"
    wanted = {f"rumor={result['id']}", f"guess={result['guess']}", "final=true"}
    assert any(wanted <= set(line.split()) for line in logs(project.one("collector")).splitlines())


def test_a_series_is_attacked_on_a_read_only_file_system(project):
    results = [project.api.spread(series="twice", attack="likelihood") for _ in range(2)]
    assert results[0]["source"] == results[1]["source"]
    assert all(result["guess"] is not None and 0 < result["confidence"] <= 1 for result in results)
    assert "Traceback" not in logs(project.one("collector"))


def test_a_protocol_and_an_attack_from_a_folder_run_in_the_containers(project):
    result = project.api.spread(protocol="cobra", parameters={"branch": 1}, attack="loudest")
    assert (result["status"], result["informed"], result["error"]) == ("complete", NODES, None)
    events = project.api.get(f"/rumors/{result['id']}/trace")["events"]
    first = [event["kind"] for event in events if event["node"] == result["source"]][:3]
    assert first == ["start", "send", "send"]
    wanted = {f"rumor={result['id']}", "attack=loudest", "final=true"}
    assert any(wanted <= set(line.split()) for line in logs(project.one("collector")).splitlines())


def test_the_page_is_served(project):
    status, page = call(f"http://localhost:{project.port}/")
    assert status == 200 and b"<html" in page


def test_ports_are_published_on_loopback_only(project):
    containers = inspect(*map(project.one, SERVICES))
    ports = [ports for container in containers for ports in container["NetworkSettings"]["Ports"].values()]
    assert [binding["HostIp"] for bindings in ports for binding in bindings or []] == ["127.0.0.1"] * 2


@pytest.mark.parametrize("service", SERVICES)
def test_no_service_keeps_root_or_a_capability(project, service):
    assert_unprivileged(first_process(project.one(service), "status"))


@pytest.mark.parametrize("service", ["collector", "node"])
def test_only_the_host_can_read_a_result(project, service):
    path = f"/rumors/{project.api.spread()['id']}"
    assert "source" in project.api.get(path)
    container = project.one(service)
    keys, answers = ask_from_inside(
        container, path, "orchestrator:8080", "orchestrator:8090", f"{GATEWAY}:{project.port}"
    )
    assert keys == [f"{service}.key"]
    assert answers == [[401], [404], ["unreachable"]]
    # All of that went through the gateway, and still did not pass for the gateway.
    assert [line.split()[0] for line in first_process(container, "net/arp").splitlines()[1:]] == [GATEWAY]


def test_the_token_works_where_the_address_does_not(project):
    token = project.compose("exec", "-T", "--user=rumorlab", "orchestrator", "cat", "/data/token").stdout
    foreign = {"Host": "lab.example"}
    assert call(f"{project.api.url}/cluster", headers=foreign)[0] == 403
    shown = {**foreign, "Authorization": f"Bearer {token.strip()}"}
    assert call(f"{project.api.url}/cluster", headers=shown)[0] == 200
    status, answer = call(f"{project.api.url}/cluster", headers={"Authorization": "Bearer wrong"})
    assert status == 401 and GATEWAY in answer["error"] and "docker compose exec" in answer["error"]


def test_the_services_weight_can_be_turned_off(image):
    assert Project(image).compose("config").stdout.count("    cpu_shares: 65536") == 2
    assert "    cpu_shares" not in Project(image, RUMORLAB_CPU_SHARES="0").compose("config").stdout


def test_services_come_back_from_sigkill_with_their_data(project):
    result = project.api.spread()
    services = [project.one("orchestrator"), project.one("collector")]
    # `docker kill` would tell the engine that the stop is wanted.
    for container in inspect(*services):
        os.kill(container["State"]["Pid"], signal.SIGKILL)
    wait_for(lambda: all(logs(service).count("event=listening") == 2 for service in services))
    project.until_alive(NODES)
    assert project.api.get(f"/rumors/{result['id']}") == result
    assert project.api.get(f"/rumors/{result['id']}/adversary")["guess"] == result["guess"]
    assert project.api.spread()["informed"] == NODES


def test_sigterm_mid_rumor_is_a_clean_exit(project):
    rumor = project.api.post("/rumors", s=1, rate=1, stop="budget", budget=1000)["id"]
    wait_for(lambda: project.api.get(f"/rumors/{rumor}")["informed"] > 1)
    stopped = [project.one(service) for service in SERVICES]
    # A process that ignored the signal would be killed at the end of this time, and exit with 137.
    docker("stop", "-t", 10, *stopped)
    assert [container["State"]["ExitCode"] for container in inspect(*stopped)] == [0, 0, 0]
    assert not any("Traceback" in logs(container) for container in stopped)
    docker("start", *stopped)
    project.until_alive(NODES)
    assert call(f"{project.api.url}/rumors/{rumor}", "DELETE")[0] == 200


def test_scaling_to_34_keeps_the_arp_table_small_and_scaling_down_leaves_no_ghost(project):
    many, before = 34, arp_entries()
    first = set(project.containers("node"))
    command = [*project.command, "up", "--detach", "--scale", f"node={many}"]
    with subprocess.Popen(command, env=project.env, stderr=subprocess.DEVNULL) as scaling:
        wait_for(lambda: project.api.alive() > NODES, 200)
        early = project.api.spread(rate=25)
    assert scaling.returncode == 0
    assert NODES < early["nodes"] == early["informed"] <= many
    warned = f"nodes were still joining: {early['nodes']} took part" in early["warnings"]
    assert warned or early["nodes"] == many
    project.until_alive(many)
    assert first < set(project.containers("node"))

    # 60 sends from each node touch 97% of all pairs, which is over 1,024 entries on a plain bridge.
    flood = project.api.spread(s=1, rate=8, stop="budget", budget=60)
    assert (flood["informed"], flood["total_messages"]) == (many, 60 * many)
    assert arp_entries() - before < 4 * many

    project.scale(NODES)
    result = project.api.spread()
    assert (result["nodes"], result["informed"], result["curious"]) == (NODES, NODES, 3)
    named = [(node["id"], node["container"]) for node in project.api.get("/cluster")["nodes"]]
    assert named == [(node, f"{project.name}-node-{node + 1}") for node in range(NODES)]


def test_a_node_goes_first_for_lack_of_memory_which_is_logged_and_its_restarts_end(project):
    node, orchestrator = f"{project.name}-node-3", project.one("orchestrator")
    assert [int(first_process(each, "oom_score_adj")) > 0 for each in (node, orchestrator)] == [True, False]

    # Another process fills the container's memory, and the kernel takes the node.
    docker("update", "--memory=64m", "--memory-swap=64m", node)
    hog = "import pathlib; pathlib.Path('/proc/self/oom_score_adj').write_text('0'); b'x' * 60_000_000"
    docker("exec", node, "python", "-c", hog, check=False)
    wait_for(lambda: "out of memory" in logs(orchestrator))

    def kill_once_restarted(restarts):
        def running():
            (state,) = inspect(node)
            return state["RestartCount"] == restarts and state["State"]["Pid"]

        os.kill(wait_for(running), signal.SIGKILL)

    kill_once_restarted(1)
    kill_once_restarted(2)
    wait_for(lambda: inspect(node)[0]["State"]["Status"] == "exited")
    docker("update", "--memory=1g", "--memory-swap=1g", node)
    docker("start", node)
    project.until_alive(NODES)


@pytest.mark.parametrize("other", ["a-{}", "z-{}"])
def test_a_node_on_two_networks_advertises_the_address_that_peers_reach(project, image, other):
    """The engine takes the default route from the network whose name sorts first."""
    name = other.format(project.name)
    docker("network", "create", name)
    try:
        key = f"--volume={project.name}_node-key:/keys/node:ro"
        docker("create", f"--name={name}", f"--network={name}", key, *AS_IN_COMPOSE, image)
        docker("network", "connect", f"{project.name}_default", name)
        docker("start", name)
        project.until_alive(NODES + 1)
        assert all("//198.18.77." in node["url"] for node in project.api.get("/cluster")["nodes"])
        assert project.api.spread()["informed"] == NODES + 1
        assert "no gateway is known on" in logs(name)
    finally:
        docker("stop", name, check=False)
        docker("rm", name, check=False)
        docker("network", "rm", name)
    project.until_alive(NODES)
