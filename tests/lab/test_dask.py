"""A sweep on a real Dask cluster equals the local one, digit for digit."""

import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import networkx as nx
import pytest
from distributed import Client, Future

from rumorlab import Attack
from rumorlab.lab import ClusterFailure, Scenario, SettingError, simulate_attack, simulate_spread, sweep
from rumorlab.sweeps import remote
from tests.plugins.test_changes import WAITS
from tests.support.dask_cluster import DaskCluster
from tests.support.up import rumorlab
from tests.support.waiting import wait_for

KARATE = Scenario(graph=nx.karate_club_graph(), curious="10%")
PROTOCOL = """
from rumorlab import ANY_PEER, Protocol, parameter

class Walk(Protocol):
    name = "{name}"
    stay = parameter(0.5, 0, 1, "Chance to stay active.")

    def receive(self, sender, mark):
        self.active = True

    def wake(self):
        self.send(ANY_PEER)
        self.active = self.random() < self.stay / (self.stay != 0.25)
"""


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with DaskCluster(tmp_path_factory.mktemp("dask")) as cluster:
        cluster.workers = cluster.add_workers(2)
        yield cluster


def test_the_command_gives_the_same_bytes(dask, tmp_path):
    """The default attack is trained on each worker."""
    line = [
        "simulate",
        "attack",
        "-n",
        30,
        "-s",
        "0.5,1",
        "--rumors",
        "1,2",
        "--runs",
        300,
        "--seed",
        1,
        "--json",
    ]
    there, here = rumorlab(*line, "--scheduler", dask.address), rumorlab(*line)
    assert (there.returncode, there.stdout) == (0, here.stdout), there.stderr
    assert '"attack": "bayes"' in here.stdout


def test_plugins_travel_from_files_modules_and_this_process(dask, tmp_path, monkeypatch):
    for name in ("walk", "my_module"):
        (tmp_path / f"{name}.py").write_text(PROTOCOL.format(name=name))
    (tmp_path / "first.py").write_text("def first(rumors, knowledge): return knowledge.suspects[0]")
    monkeypatch.syspath_prepend(tmp_path)
    own = import_module("my_module").Walk

    class Last(Attack):
        name = "last"

        def guess(self, rumors, knowledge):
            return rumors[0][-1].sender if rumors[0] else None

    over = {"protocol": [tmp_path / "walk.py", own], "stay": [0.6], "attack": [tmp_path / "first.py", Last]}
    here = sweep(simulate_attack, KARATE, over, runs=20, seed=1)
    there = sweep(simulate_attack, KARATE, over, runs=20, seed=1, scheduler=dask.file)
    assert there == here and len(there) == 4
    with pytest.raises(SettingError, match=r"walk failed: ZeroDivisionError.*\(walk.py, line 13\)"):
        sweep(
            simulate_spread, KARATE, {"protocol": over["protocol"][:1], "stay": [0.25]}, scheduler=dask.client
        )
    del sys.modules["my_module"]


def test_a_worker_runs_a_plugin_as_it_is_now(dask, tmp_path, monkeypatch):
    """The workers are not restarted, and could not import the module."""
    (tmp_path / "waits.py").write_text(WAITS.format(head="WAIT = 1", wait="WAIT"))
    scenario = Scenario(2, protocol=tmp_path / "waits.py")
    for wait in (1, 5):
        monkeypatch.setattr(sys.modules[scenario.settings.protocol.kind.__module__], "WAIT", wait)
        (row,) = sweep(simulate_spread, scenario, runs=2, scheduler=dask.client)
        assert row["time"]["mean"] == wait


def test_a_workers_own_copy_of_a_module_is_refused_once_it_is_out_of_date(dask, tmp_path, monkeypatch):
    (dask.folder / "shared_values.py").write_text("WAIT = 1")
    monkeypatch.syspath_prepend(dask.folder)
    dask.client.run(lambda folder: sys.path.append(folder), str(dask.folder))
    head = "import threading; LOCK = threading.Lock()"
    text = WAITS.format(head=head, wait="LOCK and shared_values.WAIT")
    (tmp_path / "waits.py").write_text(text.replace("pass", "import shared_values"))
    scenario = Scenario(2, protocol=tmp_path / "waits.py")
    assert sweep(simulate_spread, scenario, runs=2, scheduler=dask.client)[0]["time"]["mean"] == 1
    monkeypatch.setattr("shared_values.WAIT", 5)
    with pytest.raises(ClusterFailure, match="a worker has another version of"):
        sweep(simulate_spread, scenario, runs=2, scheduler=dask.client)


def test_workers_in_this_process_leave_the_users_class_alone():
    notebook = {"__name__": "__main__"}
    exec(WAITS.format(head="", wait="WAIT"), notebook)
    where = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, set_as_default=False, **where) as client:
        for notebook["WAIT"] in (1, 5):
            (row,) = sweep(simulate_spread, Scenario(2, protocol=notebook["Waits"]), runs=2, scheduler=client)
            assert row["time"]["mean"] == notebook["WAIT"]


def test_a_result_that_is_lost_and_computed_again_comes_once(dask, tmp_path):
    """All points finish. The second is then lost with its worker, while the last is safe on the other."""
    order, gate, come = tmp_path / "order", tmp_path / "gate", []
    order.touch()

    def measure(scenario):
        if str(scenario.nodes) in order.read_text():
            while not gate.exists():
                time.sleep(0.02)
        else:
            with order.open("a") as file:
                file.write(str(scenario.nodes))
            time.sleep(0.2)
        return scenario.nodes

    def on_point(_row, at, _points):
        come.append(at)
        if len(come) > 1:
            return
        client = dask.client
        keys = {key[-1]: key for key in client.futures if key.startswith("rumorlab-")}
        futures = {at: Future(key, client) for at, key in keys.items()}
        wait_for(lambda: all(each.status == "finished" for each in futures.values()), 600)
        second, *_, last = (
            futures[each] for each in (str(int(n) - 2) for n in order.read_text()) if each != str(at)
        )
        client.replicate([last])
        (holder,) = client.who_has([second])[second.key]
        pid = client.run(os.getpid, workers=[holder])[holder]
        next(each for each in dask.workers if each.pid == pid).kill()
        wait_for(lambda: second.status != "finished", 600)
        threading.Timer(0.5, gate.touch).start()

    sweep(measure, Scenario(2), {"nodes": [2, 3, 4]}, scheduler=dask.client, on_point=on_point)
    dask.workers += dask.add_workers(1)
    assert sorted(come) == [0, 1, 2]


def test_a_worker_with_other_code_is_refused(dask, monkeypatch):
    monkeypatch.setattr(remote, "code_digest", lambda: "another")
    with pytest.raises(ClusterFailure, match="another version of rumorlab"):
        sweep(simulate_spread, KARATE, scheduler=dask.client)


def test_a_worker_that_is_killed_halfway_changes_nothing(dask, tmp_path):
    """It is killed inside a point, after others have finished, and the sweep has a graph to send again."""
    caught = tmp_path / "caught"

    def measure(scenario, seed, hold):
        if hold and scenario.s == 0.5 and not caught.exists():
            Path(f"{caught}.part").write_text(str(os.getpid()))
            Path(f"{caught}.part").rename(caught)
            time.sleep(900)
        return simulate_spread(scenario, 50, seed=seed)

    def kill_the_holder():
        pid = int(wait_for(lambda: caught.exists() and caught.read_text(), 600))
        (worker,) = [each for each in dask.workers if each.pid == pid]
        worker.kill()

    over = {"s": [step / 10 for step in range(11)]}
    with ThreadPoolExecutor() as pool:
        killing = pool.submit(kill_the_holder)
        there = sweep(measure, KARATE, over, seed=1, hold=True, scheduler=dask.address)
        killing.result()
    here = sweep(measure, KARATE, over, seed=1, hold=False)
    assert [row | {"hold": False} for row in there] == list(here)
    assert len(dask.client.nthreads()) == 1


def test_the_death_of_the_scheduler_loses_no_finished_point(dask, tmp_path):
    def measure(scenario):
        time.sleep(900 * (scenario.s > 0))
        return scenario.s

    kept = tmp_path / "points.jsonl"
    dask.add_workers(1)
    with pytest.raises(ClusterFailure, match="scheduler has gone away") as failure:
        options = {
            "scheduler": dask.address,
            "checkpoint": kept,
            "on_point": lambda *_: dask.scheduler.kill(),
        }
        sweep(measure, Scenario(4), {"s": [0, 1]}, **options)
    assert "1 of 2 points are finished" in failure.value.__notes__[0] and '"value": 0' in kept.read_text()


@pytest.mark.parametrize("scheduler", ["nowhere.json", "pigeon://127.0.0.1:1", 8786])
def test_a_bad_address_is_refused(scheduler):
    with pytest.raises(SettingError, match=r"^scheduler"):
        sweep(simulate_spread, KARATE, scheduler=scheduler)
