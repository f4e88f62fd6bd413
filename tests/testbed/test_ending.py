"""However a testbed ends, it leaves its finished rumors and no process."""

import signal
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from tests.support.real_clients import installed, rows_of, start_testbed
from tests.support.up import rumorlab
from tests.support.waiting import is_running, wait_for

NODES = 3
ENDINGS = ("interrupted", "killed", "node dies")


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """A testbed for each ending, since they take long to finish a rumor. Their build is a script that does
    not hand over to the client, so the client is a grandchild."""
    folder = tmp_path_factory.mktemp("endings with spaces")
    wrapper = folder / "my build"
    wrapper.write_text(f'#!/bin/sh\n"{installed("core").binary}" "$@"\n')
    wrapper.chmod(0o755)
    with ExitStack() as stack:
        started = {}
        for name in ENDINGS:
            options = f"--client core --nodes {NODES} --runs 2000 --traffic 1"
            process = stack.enter_context(start_testbed(folder / name, options, "--binary", wrapper))
            stack.callback(process.kill)
            started[name] = process, folder / name
        yield started


def under_way(process, out):
    """Its processes, once it has kept a rumor."""

    def has_a_rumor():
        assert process.poll() is None, process.stderr.read()
        return (out / "truth.csv").exists() and rows_of(out / "truth.csv")

    wait_for(has_a_rumor, 400)
    return psutil.Process(process.pid).children(recursive=True)


def clients_among(processes):
    return [each for each in processes if each.num_threads() > 1]


def ending_of(process, out, children):
    printed, said = process.communicate(timeout=120)
    wait_for(lambda: not any(is_running(child.pid) for child in children))
    truth, observations = rows_of(out / "truth.csv"), rows_of(out / "observations.csv")
    assert [row["rumor"] for row in truth] == list(map(str, range(len(truth))))
    assert truth and {row["rumor"] for row in truth} <= {row["rumor"] for row in observations}
    assert printed == "" and "Traceback" not in said
    if process.returncode >= 0:
        assert f"{len(truth)} of 2,000 rumors had finished, and are kept in {out}" in said
        assert not (out / "nodes").exists()
    return process.returncode, said


def test_nothing_starts_a_thread_before_the_network_is_left():
    """Or a user who is not root would get no namespace."""
    program = "import sys, rumorlab.cli, rumorlab.testbed.clients; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_ctrl_c(running):
    process, out = running["interrupted"]
    children = under_way(process, out)
    process.send_signal(signal.SIGINT)
    assert ending_of(process, out, children)[0] == 130


def test_sigkill(running):
    process, out = running["killed"]
    children = under_way(process, out)
    process.kill()
    assert ending_of(process, out, children)[0] == -signal.SIGKILL


def test_a_node_that_dies_is_named(running):
    process, out = running["node dies"]
    children = under_way(process, out)
    next(each for each in clients_among(children) if f"-datadir={out}/nodes/1/2" in each.cmdline()).kill()
    code, said = ending_of(process, out, children)
    assert code == 1 and "Error: node 2 stopped with exit code 137" in said


def test_a_build_that_does_not_start_has_its_last_words_shown(tmp_path):
    build = tmp_path / "build"
    build.write_text(
        '#!/bin/sh\n[ "$1" = --version ] && echo Core version v1 && exit\necho no such chain >&2; exit 7\n'
    )
    build.chmod(0o755)
    done = rumorlab("testbed", "--client=core", "--nodes=3", "--binary", build, "--out", tmp_path / "out")
    assert done.returncode == 1 and "stopped with exit code 7, after it wrote: no such chain" in done.stderr
