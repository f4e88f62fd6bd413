"""`rumorlab run`, `up` and `rumor`, as a user types them."""

import json
import os
import pty
import re
import signal
import subprocess

import psutil
import pytest

from tests.support.bench import free_socket, url_of
from tests.support.up import RUMORLAB, Up, rumorlab
from tests.support.waiting import is_running, wait_for

QUICK = ("--nodes", 8, "--curious", 2, "--rate", 100, "--load", 300)


def test_run_ignores_a_proxy_prints_source_guess_and_verdict_and_leaves_no_file(tmp_path):
    with free_socket() as proxy:
        names = ("HTTP_PROXY", "http_proxy", "ALL_PROXY", "WS_PROXY")
        variables = {**os.environ, **dict.fromkeys(names, url_of(proxy)), "NO_PROXY": "", "no_proxy": ""}
        done = rumorlab("run", *QUICK, "--source", 3, cwd=tmp_path, env=variables)
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()
    assert done.returncode == 0, done.stderr
    source, guess, verdict = re.search(
        r"Source: +node (\d+)\n +Guess: +node (\d+).*\n +Verdict: +(\w+)", done.stdout
    ).groups()
    assert (source, verdict) == ("3", "right" if guess == "3" else "wrong")
    assert "reached 8 of 8 nodes" in done.stdout and list(tmp_path.iterdir()) == []


def test_json_is_one_document_and_precision_counts_the_last_guess_of_each_trial(tmp_path):
    done = rumorlab(
        "run", *QUICK, "--runs", 4, "--rumors", 2, "--suspects", 3, "--json", "--data-dir", tmp_path
    )
    summary = json.loads(done.stdout)
    firsts, lasts = summary["rumors"][::2], summary["rumors"][1::2]
    assert [result["source"] for result in firsts] == [result["source"] for result in lasts]
    assert summary["precision"] == sum(result["correct"] for result in lasts) / 4
    assert summary["low"] <= summary["precision"] <= summary["high"]
    assert {"collector.sqlite", "orchestrator.sqlite"} <= {path.name for path in tmp_path.iterdir()}


def test_a_terminal_shows_progress():
    terminal, its_end = pty.openpty()
    command = [RUMORLAB, "run", *map(str, QUICK)]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=its_end, env={**os.environ, "TERM": "xterm"}
    ) as process:
        shown = b""
        while b"nodes informed" not in shown:
            shown += os.read(terminal, 4096)
    assert process.returncode == 0 and b"nodes joined" in shown and b"\x1b[" in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-s", "2"], "-s: "),
        (["-s", "nan"], "-s: "),
        (["--nodes", "1"], "--nodes: expected 2 to"),
        (["--nodes", "10001"], "--nodes: expected 2 to"),
        (["--curious", "200"], "--curious: expected fewer"),
        (["--curious", "many"], "--curious: "),
        (["--runs", "0"], "--runs: "),
        (["--suspects", "a,b"], "--suspects: "),
        (["--stop", "never"], "--stop: "),
        (["--loss", "1.5"], "--loss: "),
        (["--backend", "cloud"], "--backend: expected local or docker"),
        (["--protocol", "shout"], "--protocol: "),
        (["--nodes", "4", "--curious", "1", "--source", "3"], "--source: node 3 is curious"),
    ],
)
def test_bad_usage_exits_2_and_names_the_option(options, message):
    done = rumorlab("run", *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and "Traceback" not in done.stderr and "Warning" not in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("moment", ["starting", "spreading"])
def test_no_process_is_left_behind(tmp_path, number, moment):
    command = [RUMORLAB, "run", "--nodes=8", "--rate=0.01", f"--data-dir={tmp_path}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        if moment == "spreading":
            assert any("nodes joined: 8" in line for line in process.stderr)
        family = psutil.Process(process.pid)
        wait_for(lambda: len(family.children()) == 3)
        children = family.children(recursive=True)
        process.send_signal(number)
        # The pipe ends only when every process that holds it has, those forked since then too.
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == (-number if number == signal.SIGKILL else 130)
    wait_for(lambda: not any(is_running(child.pid) for child in children))


def test_200_nodes_under_a_low_hard_limit_on_files_say_at_once_what_to_raise():
    done = subprocess.run(["sh", "-c", f"ulimit -n 256; {RUMORLAB} run"], capture_output=True, text=True)
    assert done.returncode == 2 and "ulimit -n 1024" in done.stderr


def test_a_low_soft_limit_on_files_is_raised():
    command = f"ulimit -S -n 24; {RUMORLAB} run --nodes 30 -s 1 --json"
    done = subprocess.run(["sh", "-c", command], capture_output=True, text=True)
    assert json.loads(done.stdout)["rumors"][0]["informed"] == 30


@pytest.mark.parametrize(("taken", "free"), [("--port", "--collector-port"), ("--collector-port", "--port")])
def test_a_taken_port_is_named_with_its_option(tmp_path, taken, free):
    with free_socket() as holder:
        port = holder.getsockname()[1]
        done = rumorlab("up", taken, port, free, 0, "--data-dir", tmp_path)
    assert (done.returncode, done.stderr) == (
        2,
        f"Error: port {port} is taken; choose another with {taken}\n",
    )


def test_up_takes_variables_holds_its_folder_and_serves_the_rumor_command(tmp_path):
    variables = {**os.environ, "RUMORLAB_NODES": "5", "RUMORLAB_CURIOUS": "40%"}
    with Up(tmp_path, env=variables, token="a-token-of-some-length", load=None) as up:
        done = rumorlab(
            "rumor", "--url", up.url, "--token", "a-token-of-some-length", "--source", 1, "--json"
        )
        refused = rumorlab("rumor", "--url", up.url)
        second = rumorlab("run", *QUICK, "--data-dir", up.data_dir)
        (result,) = json.loads(done.stdout)["rumors"]
        assert f"rumor={result['id']} guess={result['guess']} final=true" in up.log()
        assert up.log().index("pace measured") < up.log().index("event=guess")
    assert (result["source"], result["nodes"], result["curious"]) == (1, 5, 2)
    assert refused.returncode == 1 and "operator token" in refused.stderr
    assert second.returncode == 2 and "another cluster is using" in second.stderr
    assert "cannot reach an orchestrator" in rumorlab("rumor", "--url", up.url).stderr
