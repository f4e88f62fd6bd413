"""When a part fails, the user hears why, and loses nothing that was finished."""

import asyncio
import json
import os
import resource
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from structlog.testing import capture_logs

from adversary.collector import open_rumors, service
from node.experiment import link
from node.experiment.main import serve_node
from orchestrator.analysis.records import records_in
from orchestrator.cluster.membership import MemoryWatch
from orchestrator.rumors import run
from orchestrator.rumors.request import RumorRequest
from service_kit.errors import Refusal
from tests.support.bench import NODE_KEY, bench, free_socket, url_of
from tests.support.up import RUMORLAB, Up, call
from tests.support.waiting import eventually, wait_for


@pytest.mark.parametrize("trouble", ["dropped", "rejected"])
async def test_a_node_that_hears_nothing_names_the_route_setting(tmp_path, monkeypatch, trouble):
    assert link.UNHEARD_SECONDS < 15
    monkeypatch.setattr(link, "UNHEARD_SECONDS", 0.1)
    async with bench(tmp_path, 0, services=False) as network:
        with free_socket() as deaf, capture_logs() as log:
            url = url_of(deaf) if trouble == "dropped" else "http://127.0.0.1:9"
            network.tasks.start(serve_node(url, NODE_KEY, free_socket()))
            (line,) = await eventually(lambda: log)
    assert line["log_level"] == "warning" and url in line["url"] and "RUMORLAB_ROUTE=direct" in line["remedy"]


def test_kills_for_lack_of_memory_are_logged_only_when_nodes_are_lost(tmp_path):
    counters = tmp_path / "vmstat"
    counters.write_text("pgfault 9\noom_kill 3\n")
    watch = MemoryWatch(counters)
    with capture_logs() as log:
        watch.check(crashes=1, joining=False, alive=9)
        counters.write_text("pgfault 9\noom_kill 5\n")
        watch.check(crashes=1, joining=False, alive=9)
        assert log == []
        watch.check(crashes=3, joining=False, alive=7)
        watch.check(crashes=4, joining=False, alive=6)
    assert [(line["killed"], line["nodes_alive"]) for line in log] == [(2, 7)]


def refuse(status):
    def raise_it(*_):
        raise Refusal(status, "a cause of its own")

    return raise_it


@pytest.mark.parametrize("status", [400, 401])
async def test_a_collector_that_refuses_rumors_is_logged_once_and_results_warn(tmp_path, monkeypatch, status):
    monkeypatch.setattr(service, "require_key", refuse(status))
    async with bench(tmp_path, 3, curious="0") as network:
        with capture_logs() as log:
            results = [await network.spread(s=1, rate=100) for _ in range(2)]
        with pytest.raises(Refusal, match=f"answered {status}, a cause of its own"):
            await network.get(f"/rumors/{results[0].id}/adversary")
    cause = f"{status}, a cause of its own"
    assert [line["cause"] for line in log if line["log_level"] == "error"] == [cause]
    assert all(result.guess is None and result.warnings[-1].endswith(cause) for result in results)


@pytest.mark.parametrize("status", [400, 401])
async def test_refused_reports_are_logged_once_and_results_warn(tmp_path, monkeypatch, status):
    monkeypatch.setattr(open_rumors.OpenRumors, "file", refuse(status))
    monkeypatch.setattr(open_rumors, "REPORT_PATIENCE_SECONDS", 0)
    async with bench(tmp_path, 3, curious="1") as network:
        with capture_logs() as log:
            results = [await network.spread(s=1, rate=100) for _ in range(2)]
            await eventually(lambda: any(line["log_level"] == "error" for line in log))
    assert [line["cause"] for line in log if line["log_level"] == "error"] == [
        f"{status}: a cause of its own"
    ]
    assert all("reports missing" in result.warnings[-1] for result in results)


async def test_a_rumor_that_the_orchestrator_fails_to_follow_does_not_hide_the_others(tmp_path, monkeypatch):
    async with bench(tmp_path, 3) as network:
        await network.spread(s=1, rate=100)
        monkeypatch.setattr(run.Run, "spread", lambda self: 1 / 0)
        await network.client.result(await network.client.start(RumorRequest()), wait=True)
        assert [result["status"] for result in await network.get("/rumors")] == ["complete", "incomplete"]


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux can limit another process")
def test_on_a_full_disk_one_result_says_so_and_is_saved_when_there_is_room(tmp_path):
    with Up(tmp_path, "-n", 4, "--curious", 1) as up:
        earlier, rumor = up.spread(rate=100), up.start(rate=0.01, seed=1)
        orchestrator = psutil.Process(up.get("/healthz")["pid"])
        limit = orchestrator.rlimit(resource.RLIMIT_FSIZE)
        orchestrator.rlimit(resource.RLIMIT_FSIZE, (0, limit[1]))  # no file can be written, nor the log
        up.call(f"/rumors/{rumor}", "DELETE")
        unsaved, events = up.wait(rumor), up.events(rumor)
        assert "not saved" in unsaved["warnings"][-1] and unsaved["guess"] is not None and events
        assert up.get("/rumors") == [earlier, unsaved]
        status, answer = up.call("/rumors", "POST")
        assert status == 503 and "cannot write to orchestrator.sqlite" in answer["error"]
        orchestrator.rlimit(resource.RLIMIT_FSIZE, limit)
        up.spread(rate=100)
        assert up.get(f"/rumors/{rumor}") == unsaved | {"warnings": unsaved["warnings"][:-1]}
        assert up.events(rumor) == events


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux can limit another process")
def test_a_full_disk_is_one_line_in_each_log_and_no_report_or_guess_is_lost(tmp_path):
    def lines(service):
        logged = [line for line in up.log().splitlines() if f"service={service} " in line]
        return [line for line in logged if "level=info" not in line]

    def fill(url, name):
        """The database cannot grow, while the log, which is shorter, still can."""
        service = psutil.Process(call(url + "/healthz")[1]["pid"])
        limit = service.rlimit(resource.RLIMIT_FSIZE)
        size = (up.data_dir / f"{name}.sqlite-wal").stat().st_size
        service.rlimit(resource.RLIMIT_FSIZE, (size, limit[1]))
        return lambda: service.rlimit(resource.RLIMIT_FSIZE, limit)

    with Up(tmp_path, "-n", 4, "--curious", 1) as up:
        up.spread(rate=100)
        rumors = [up.start(s=1, rate=20, stop="budget", budget=100_000) for _ in range(3)]
        for rumor in rumors:
            wait_for(lambda rumor=rumor: up.call(f"/rumors/{rumor}/adversary")[1].get("observations"))
        make_room = [fill(up.collector_url, "collector"), fill(up.url, "orchestrator")]
        with ThreadPoolExecutor(3) as pool:
            stopping = [pool.submit(up.call, f"/rumors/{rumor}", "DELETE") for rumor in rumors]
            wait_for(lambda: any("waiting for the collector" in line for line in lines("orchestrator")))
            assert up.call("/rumors", "POST")[0] == 503
            for each in make_room:
                each()
        assert [each.result()[0] for each in stopping] == [200] * 3
        results = [up.wait(rumor) for rumor in rumors]
        assert ["cannot write to collector.sqlite" in line for line in lines("collector")] == [True]
        assert sum("orchestrator.sqlite" in line for line in lines("orchestrator")) == 1
        assert len(lines("orchestrator")) == 2
    with records_in(up.data_dir) as records:
        for result in results:
            findings, events = (
                asyncio.run(records.findings(result["id"])),
                records.store.trace(result["id"]).events(),
            )
            heard = [event.peer for event in events if (event.kind, event.node) == ("receive", 3)]
            assert [seen.sender for seen in findings.observations] == heard
            assert findings.closed and findings.guess == records.ended(result["id"]).guess == result["guess"]


def start_trials(up, *options):
    command = [RUMORLAB, "rumor", "--url", up.url, "--rumors=3", "--parallel=1", "--attack=vote"]
    command += ["--s=1", "--rate=20", *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def pause_in_mid_trial(up, trials):
    """Freezes the command when it has finished a trial, and has a rumor of another still to start."""

    def paused():
        trials.send_signal(signal.SIGSTOP)
        wait_for(lambda: psutil.Process(trials.pid).status() == psutil.STATUS_STOPPED)
        begun = len(up.get("/rumors"))
        if begun > 3 and begun % 3 == 1:
            return begun // 3
        return trials.send_signal(signal.SIGCONT)

    return wait_for(paused)


@pytest.mark.parametrize("ending", ["Ctrl-C", "a node dies"])
def test_finished_trials_are_reported_with_what_was_cut_short(tmp_path, ending):
    with Up(tmp_path, "-n", 5, "--curious", 1) as up, start_trials(up, "--runs=1000", "--json") as trials:
        try:
            finished = pause_in_mid_trial(up, trials)
            if ending == "a node dies":
                os.kill(up.nodes()[0]["pid"], signal.SIGKILL)
                wait_for(lambda: up.get("/cluster")["alive"] == 4)
                trials.send_signal(signal.SIGCONT)
                wait_for(lambda: sum(result["nodes"] == 4 for result in up.get("/rumors")) > 3)
            trials.send_signal(signal.SIGINT)
            trials.send_signal(signal.SIGCONT)
            out, errors = trials.communicate()
        finally:
            trials.kill()
    summary = json.loads(out)
    assert trials.returncode == 130 and "Traceback" not in errors
    assert len(summary["rumors"]) == 3 * summary["runs"]
    assert summary["runs"] + len(summary["cut_short"]) + summary["not_begun"] == 1000
    if ending == "Ctrl-C":
        assert (summary["runs"], summary["cut_short"][0]["reason"]) == (finished, "interrupted")
    else:
        assert summary["runs"] > finished and "cluster has changed" in summary["cut_short"][0]["reason"]


def test_when_the_named_source_dies_the_error_follows_the_finished_trials(tmp_path):
    with Up(tmp_path, "-n", 5, "--curious", 1) as up, start_trials(up, "--runs=1000", "--source=0") as trials:
        try:
            finished = pause_in_mid_trial(up, trials)
            os.kill(up.nodes()[0]["pid"], signal.SIGKILL)
            wait_for(lambda: up.get("/cluster")["alive"] == 4)
            trials.send_signal(signal.SIGCONT)
            out, errors = trials.communicate()
        finally:
            trials.kill()
    assert f"from the {finished} of 1,000 trials that finished" in out and "Not begun" in out
    assert trials.returncode == 2 and "--source: node 0 is unknown or dead" in errors
