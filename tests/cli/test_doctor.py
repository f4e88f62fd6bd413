"""`rumorlab doctor`: each check passes on a roomy machine, and fails with a remedy on a tight one."""

import json
import os
import re
import resource
import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from orchestrator.backends.docker.backend import DockerBackend
from orchestrator.doctor import machine as machines
from orchestrator.doctor.checks import CheckOutcome, Engine, diagnose, examine_engine
from orchestrator.doctor.machine import Room, survey
from service_kit.errors import StartError
from tests.support.up import rumorlab

GB = 10**9
ANY_PORTS = {"--port": 0, "--collector-port": 0}
FREE_PORTS = ("--port", 0, "--collector-port", 0)
ENGINE = Engine(CheckOutcome(check="engine", status="ok", detail=""))
ROOTLESS = replace(ENGINE, rootless=True)
USER = os.getuid()
CONTROLLERS = f"sys/fs/cgroup/user.slice/user-{USER}.slice/user@{USER}.service/cgroup.controllers"
STOCK_LINUX = {
    "proc/sys/kernel/keys/maxkeys": "200",
    "proc/sys/kernel/keys/maxbytes": "20000",
    "proc/key-users": f"{USER + 1:5}:    90 90/90 90/200 9000/20000\n{USER:5}:     4 4/4 4/200 50/20000",
    CONTROLLERS: "cpu memory pids",
    "proc/loadavg": "0.00 0.01 0.05 1/400 12345",
    "proc/sys/kernel/pid_max": "32768",
    "proc/sys/kernel/threads-max": "120000",
    "proc/self/cgroup": "0::/user.slice/shell.scope",
    "sys/fs/cgroup/user.slice/shell.scope/pids.max": "max",
    "sys/fs/cgroup/user.slice/shell.scope/pids.current": "3",
    "proc/net/stat/arp_cache": "entries allocs\n00000010 00000001\n00000010 00000002",
    "proc/sys/net/ipv4/neigh/default/gc_thresh3": "1024",
}


@pytest.fixture
def machine(tmp_path):
    """Surveys a stock Linux with 32 GB free, in which the given files are changed."""

    def make(files=None, free=32 * GB):
        for name, content in {**STOCK_LINUX, **(files or {})}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(content + "\n")
        return replace(survey(tmp_path), memory=Room("the machine", free, 0, "close other programs"))

    return make


@pytest.fixture
def mock_engine(monkeypatch):
    """Serves the returned dictionary as an engine's `docker info`."""
    info = {"ApiVersion": "1.44", "ServerVersion": "28.0.0", "OSType": "linux", "MemTotal": 2 * GB}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(info).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("DOCKER_HOST", f"tcp://127.0.0.1:{server.server_port}")
        yield info
        server.shutdown()


def failures(machine, nodes=200, backend="local", engine=ENGINE):
    diagnosis = diagnose(nodes, backend, ANY_PORTS, machine, None if backend == "local" else engine)
    failed = {finding.check: finding.remedy for finding in diagnosis.checks if finding.status == "fail"}
    assert diagnosis.ok == (not failed)
    return failed


def doctor(*arguments, **options):
    done = rumorlab("doctor", "--json", "--nodes", 5, *arguments, **options)
    report = json.loads(done.stdout)
    assert done.returncode == (0 if report["ok"] else 1)
    return report["ok"], {finding["check"]: finding for finding in report["checks"]}


@pytest.mark.parametrize("backend", ["local", "docker", "compose"])
def test_stock_linux_runs_200_nodes(machine, backend):
    assert failures(machine(), backend=backend) == {}


@pytest.mark.parametrize("backend", ["local", "compose"])
def test_too_little_memory_and_the_size_that_fits(machine, backend):
    small = machine(free=2 * GB)
    fitting = int(failures(small, 200, backend)["memory"].partition("at most ")[2].split()[0])
    assert failures(small, fitting, backend) == {}
    assert "memory" in failures(small, fitting + 1, backend)


@pytest.mark.parametrize(
    "files",
    [
        {"sys/fs/cgroup/user.slice/memory.max": str(GB), "sys/fs/cgroup/user.slice/memory.stat": "anon 5"},
        {
            "proc/self/cgroup": "4:memory:/docker/abc",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": str(GB),
            "sys/fs/cgroup/memory/memory.stat": "cache 7\ntotal_rss 5",
        },
    ],
)
def test_a_control_groups_memory_binds_processes_but_not_containers(machine, files):
    assert "MemoryMax" in failures(machine(files))["memory"]
    assert failures(machine(files), backend="docker") == {}


@pytest.mark.parametrize(
    ("files", "remedy"),
    [
        ({"proc/sys/kernel/pid_max": "500"}, "kernel.pid_max="),
        ({"proc/sys/kernel/threads-max": "500"}, "kernel.threads-max="),
        ({"sys/fs/cgroup/user.slice/shell.scope/pids.max": "100"}, "TasksMax"),
    ],
)
def test_too_few_processes(machine, files, remedy):
    assert remedy in failures(machine(files))["processes"]


def test_the_users_process_limit(machine, monkeypatch):
    real = resource.getrlimit
    limits = {resource.RLIMIT_NPROC: (100, 100)}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind) or real(kind))
    monkeypatch.setattr(machines.os, "getuid", lambda: 54321)
    assert "ulimit -u" in failures(machine())["processes"]


@pytest.mark.parametrize(("backend", "nodes"), [("compose", 510), ("swarm", 33)])
def test_the_default_arp_table_is_too_small_until_the_remedy_is_applied(machine, backend, nodes):
    raised = failures(machine(), nodes, backend)["arp"].partition("gc_thresh3=")[2].rstrip("`")
    assert failures(machine({"proc/sys/net/ipv4/neigh/default/gc_thresh3": raised}), nodes, backend) == {}


def test_arp_entries_in_use_count(machine):
    busy = machine({"proc/net/stat/arp_cache": "entries\n00000300"})
    assert failures(busy, backend="compose").keys() == {"arp"}


@pytest.mark.parametrize(
    ("nodes", "limits"), [(194, []), (195, ["maxkeys"]), (200, ["maxkeys"]), (300, ["maxkeys", "maxbytes"])]
)
def test_a_rootless_engine_has_too_few_kernel_keys_until_the_remedy_is_applied(machine, nodes, limits):
    remedy = failures(machine(), nodes, "compose", ROOTLESS).get("keys", "")
    raised = dict(re.findall(r"kernel\.keys\.(\w+)=(\d+)", remedy))
    assert list(raised) == limits
    files = {f"proc/sys/kernel/keys/{name}": value for name, value in raised.items()}
    assert failures(machine(files), nodes, "compose", ROOTLESS) == {}


def test_a_rootless_engine_needs_the_cpu_controller_or_no_weight(machine, monkeypatch):
    undelegated = machine({CONTROLLERS: "cpuset memory pids"})
    assert failures(undelegated, 20, "compose") == {}
    assert failures(undelegated, 20, None, ROOTLESS) == {}
    assert "RUMORLAB_CPU_SHARES=0" in failures(undelegated, 20, "compose", ROOTLESS)["cpu"]
    monkeypatch.setenv("RUMORLAB_CPU_SHARES", "0")
    assert failures(undelegated, 20, "compose", ROOTLESS) == {}


@pytest.mark.parametrize(("kernel", "status"), [(os.uname().release, "fail"), ("another", "unknown")])
def test_a_rootless_engine_is_held_to_this_kernel_only_if_it_runs_on_it(mock_engine, machine, kernel, status):
    mock_engine.update(SecurityOptions=["name=rootless"], KernelVersion=kernel)
    tight = machine({CONTROLLERS: "memory pids"})
    diagnosis = diagnose(200, "compose", ANY_PORTS, tight, examine_engine(200, "docker"))
    keys, cpu = diagnosis.checks[-2:]
    assert (keys.status, cpu.status) == (status, status)
    assert "kernel.keys.maxkeys=" in keys.remedy and "RUMORLAB_CPU_SHARES=0" in cpu.remedy


def test_too_few_descriptors():
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))

    ok, checks = doctor("--backend", "local", *FREE_PORTS, preexec_fn=limit)
    assert not ok
    assert "ulimit -n 1024" in checks["descriptors"]["remedy"]


def test_a_taken_port_is_printed_with_its_remedy():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = rumorlab("doctor", "-n", 5, "--backend", "local", "--port", 0, "--collector-port", port)
    assert done.returncode == 1
    assert f"port {port} is taken" in done.stdout
    assert "Remedy: choose another with --collector-port" in done.stdout


@pytest.mark.parametrize(("options", "status"), [((), "warning"), (("--backend", "docker"), "fail")])
def test_no_engine_fails_only_where_one_is_needed(tmp_path, options, status):
    ok, checks = doctor(*options, *FREE_PORTS, env={**os.environ, "DOCKER_HOST": f"unix://{tmp_path}/none"})
    clients = [] if options else ["core", "monerod"]
    assert list(checks) == ["memory", "descriptors", "processes", "ports", "engine", "arp", *clients]
    assert (ok, checks["engine"]["status"]) == (status == "warning", status)
    assert "start Docker" in checks["engine"]["remedy"]


async def test_no_permission_for_the_engine(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    # File modes would not stop a test that runs as root.
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/socket")
    assert "usermod -aG docker" in examine_engine(5, "docker").finding.remedy
    with pytest.raises(StartError, match="no permission"):
        await DockerBackend(None).prepare()


@pytest.mark.parametrize(
    ("info", "backend", "nodes", "remedy"),
    [
        ({"OperatingSystem": "Docker Desktop"}, "docker", 5, "docker compose up"),
        ({"SecurityOptions": ["name=rootless"]}, "docker", 5, "docker compose up"),
        ({"OSType": "windows"}, "docker", 5, "Linux containers"),
        ({}, "docker", 2000, "swarm"),
        ({}, "swarm", 5, "docker swarm init"),
        ({}, "compose", 5, "Compose plugin"),
    ],
)
def test_an_engine_that_does_not_suit(mock_engine, monkeypatch, tmp_path, info, backend, nodes, remedy):
    assert examine_engine(5, "docker").finding.status == "ok"
    mock_engine.update(info)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert remedy in examine_engine(nodes, backend).finding.remedy


def test_docker_desktop_is_judged_by_its_own_memory_and_refused_as_a_backend(mock_engine, machine, tmp_path):
    mock_engine["OperatingSystem"] = "Docker Desktop"
    assert "give it" in failures(machine(), 200, "docker", examine_engine(200, "docker"))["memory"]
    done = rumorlab("up", "-n", 3, "--backend", "docker", *FREE_PORTS, "--data-dir", tmp_path)
    assert done.returncode == 2
    assert "Docker Desktop" in done.stderr and "docker compose up" in done.stderr


@pytest.mark.parametrize("option", [("--nodes", 1), ("--backend", "podman")])
def test_bad_usage_names_the_option(option):
    done = rumorlab("doctor", *option)
    assert done.returncode == 2
    assert option[0] in done.stderr
