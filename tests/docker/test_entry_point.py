"""Single containers of the image, started in the ways that a user might."""

import pytest

from tests.docker.engine import AS_IN_COMPOSE, assert_unprivileged, docker, inspect, logs, run, unique_name
from tests.docker.project import Project
from tests.support.waiting import wait_for

pytestmark = pytest.mark.docker


@pytest.mark.parametrize(
    ("options", "obstacle"),
    [
        (AS_IN_COMPOSE, None),
        ((), "NET_ADMIN"),
        (("--user=10001:10001", "--cap-drop=ALL"), "NET_ADMIN"),
        (("--env=RUMORLAB_ROUTE=direct",), None),
    ],
)
def test_privileges_go_and_a_missing_route_is_warned_of(image, options, obstacle):
    done = run("docker", "run", "--rm", *options, image, "cat", "/proc/self/status")
    assert_unprivileged(done.stdout)
    if obstacle:
        assert obstacle in done.stderr and "sysctl -w net.ipv4.neigh.default.gc_thresh" in done.stderr
    else:
        assert done.stderr == ""


@pytest.mark.parametrize(
    ("option", "cause"),
    [("--cap-drop=ALL", "cannot give up root"), ("--env=RUMORLAB_ROUTE=x", "RUMORLAB_ROUTE")],
)
def test_it_refuses_to_run_on(image, option, cause):
    done = run("docker", "run", "--rm", option, image, "id", check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize("moment", ["starting", "registering"])
def test_sigterm_before_a_node_has_joined_is_a_clean_exit(image, moment):
    name = unique_name()
    # Any long line serves as a key. Nothing listens at the orchestrator's address.
    settings = (
        "RUMORLAB_NODE_KEY_FILE=/proc/sys/kernel/random/boot_id",
        "RUMORLAB_ORCHESTRATOR=http://127.0.0.1:9",
    )
    docker("run", "-d", f"--name={name}", "--network=none", *(f"--env={line}" for line in settings), image)
    try:
        if moment == "registering":
            wait_for(lambda: ":1F40 " in docker("exec", name, "cat", "/proc/net/tcp"))  # port 8000
        docker("stop", "-t", 10, name)
        assert (inspect(name)[0]["State"]["ExitCode"], logs(name)) == (0, "")
    finally:
        docker("rm", "--force", name)


def assert_nothing_was_compiled(done):
    loaded = [line for line in done.stderr.splitlines() if line.startswith("# code object from")]
    assert len(loaded) > 100
    assert [line for line in loaded if ".pyc" not in line] == []


@pytest.mark.parametrize("level", [0, 2])
def test_the_image_has_bytecode_for_all_that_a_node_imports(image, level):
    settings = ("--env=PYTHONVERBOSE=1", f"--env=PYTHONOPTIMIZE={level}")
    done = run("docker", "run", "--rm", "--read-only", *settings, image, "python", "-m", "node", "-h")
    assert_nothing_was_compiled(done)


@pytest.mark.parametrize(("package", "level"), [("pydantic", 0), ("node", 0), ("node", 2)])
def test_bytecode_outlasts_a_shift_in_the_time_of_an_installed_file(image, package, level):
    shift = f'touch -d 2001-01-01 "$(python -B -c "import {package}; print({package}.__file__)")"'
    script = f"{shift} && PYTHONOPTIMIZE={level} python -v -m node -h"
    assert_nothing_was_compiled(run("docker", "run", "--rm", "--entrypoint=sh", image, "-c", script))


def test_a_bad_setting_stops_compose_before_any_node_starts(image):
    with Project(image, RUMORLAB_CURIOUS="many") as project:
        assert project.compose("up", "--detach", "--scale", "node=1", check=False).returncode != 0
        assert "--curious" in logs(project.one("orchestrator"))
        for service in ("collector", "node"):
            assert inspect(project.one(service))[0]["State"]["Status"] == "created"
