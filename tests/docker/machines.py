"""A swarm of two engines: this machine's, and a second in a network namespace, joined by a veth pair."""

import json
import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.docker.engine import docker, run
from tests.support.waiting import wait_for

# From the range that is set aside for tests of networks.
MANAGER, WORKER = "198.18.78.1", "198.18.78.2"


@contextmanager
def two_engine_swarm():
    """Yields the option that points `docker` at the worker."""
    if os.geteuid() != 0 or not all(map(shutil.which, ("dockerd", "ip", "nsenter", "unshare"))):
        pytest.skip("a second engine needs root and `dockerd`, and iproute2 and util-linux installed")
    info = json.loads(docker("info", "--format={{json .}}"))
    if info["Swarm"]["LocalNodeState"] != "inactive":
        pytest.skip("the engine is in a swarm already, which the test must not disturb")
    with ExitStack() as stack:
        worker = _start_engine(_make_namespace(stack), stack)
        if not docker("network", "ls", "-q", "--filter=name=docker_gwbridge"):
            stack.callback(wait_for, _remove_gateway_bridge)
        docker("swarm", "init", f"--advertise-addr={MANAGER}", f"--listen-addr={MANAGER}")
        stack.callback(docker, "swarm", "leave", "--force")
        docker(worker, "swarm", "join", "--token", docker("swarm", "join-token", "-q", "worker"), MANAGER)
        stack.callback(docker, worker, "swarm", "leave", "--force")
        yield worker


def _remove_gateway_bridge():
    docker("network", "rm", "docker_gwbridge", check=False)
    return not docker("network", "ls", "-q", "--filter=name=docker_gwbridge")


def _make_namespace(stack):
    name = f"rl{secrets.token_hex(4)}"
    run("ip", "netns", "add", name)
    stack.callback(run, "ip", "netns", "delete", name)
    run("ip", "link", "add", name, "type", "veth", "peer", "name", "eth0", "netns", name)
    stack.callback(run, "ip", "link", "delete", name)
    for where, device, address in (((), name, MANAGER), (("-n", name), "eth0", WORKER)):
        run("ip", *where, "address", "add", f"{address}/30", "dev", device)
        run("ip", *where, "link", "set", device, "up")
    run("ip", "-n", name, "link", "set", "lo", "up")
    return name


def _start_engine(namespace, stack):
    # Not pytest's folder, whose path is too long for the engine's sockets.
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rl")))
    (folder / "daemon.json").write_text("{}")
    host = f"--host=unix://{folder}/socket"
    # `ip netns exec` would hide the control groups. With mounts of its own, the engine leaves none behind,
    # and with an empty /run/containerd it starts its own containerd.
    private = 'mkdir -p /run/containerd && mount -t tmpfs none /run/containerd && exec "$@"'
    command = ["nsenter", f"--net=/run/netns/{namespace}", "unshare", "--mount", "sh", "-c", private, "-"]
    command += ["dockerd", host, f"--config-file={folder}/daemon.json", f"--pidfile={folder}/pid"]
    command += [f"--data-root={folder}/data", f"--exec-root={folder}/run"]
    log = stack.enter_context((folder / "log").open("w"))
    engine = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
    stack.callback(engine.terminate)
    wait_for(lambda: engine.poll() is not None or run("docker", host, "info", check=False).returncode == 0)
    assert engine.poll() is None, (folder / "log").read_text()[-3000:]
    return host
