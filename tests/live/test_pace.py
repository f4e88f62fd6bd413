"""A cluster warms its nodes and finds its own pace."""

import asyncio
import json
import sqlite3
import time
from contextlib import closing
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node import limits
from node.outbox import Outbox
from orchestrator.experiment import Experiment, Schedule, run_experiment
from orchestrator.pacing import calibration
from orchestrator.pacing.pace import AIM_PERIODS, Pace
from orchestrator.rumors.request import Faults, RumorRequest
from orchestrator.rumors.result import SLOW_PERIODS
from tests.support.bench import bench
from tests.support.waiting import eventually


def measured(load=500, hop=0.002):
    pace = Pace()
    pace.set_measured(load, hop)
    return pace


def test_a_large_machine_runs_faster_than_a_small_one_and_slow_hops_cap_the_rate():
    assert measured(load=100).rate(200, 0.1) == 5
    assert measured(load=400).rate(200, 0.1) == 20
    assert measured(load=4000).rate(200, 1) == 20
    assert measured(load=4000, hop=0.01).rate(200, 0.1) == AIM_PERIODS / 0.01


def test_slow_results_slow_the_pace_at_once_and_quick_ones_bring_it_back():
    pace = measured()
    pace.observe(traffic=500, hop=0.03)
    assert pace.load < 500 and pace.rate(200, 0.1) * 0.03 < SLOW_PERIODS
    for _ in range(10):
        pace.observe(traffic=pace.load, hop=0.001)
    assert (pace.load, pace.max_rate) == (500, limits.MAX_DEFAULT_RATE)


def test_rumors_that_were_crowded_together_cut_the_load_once():
    pace = measured()
    for _ in range(30):
        pace.observe(traffic=500, hop=0.03)
    assert pace.load == 350


def test_neither_a_given_load_nor_an_overload_that_was_asked_for_moves_the_pace():
    fixed, asked = Pace(300), measured()
    fixed.observe(traffic=300, hop=1)
    asked.observe(traffic=5000, hop=1)
    assert (fixed.rate(200, 0.1), asked.rate(200, 0.1)) == (15, 25)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(0, 1e4), st.floats(0, 100)), max_size=30), st.floats(0, 1))
def test_whatever_is_observed_the_pace_stays_within_its_limits(observations, s):
    pace = measured(load=800)
    for traffic, hop in observations:
        pace.observe(traffic, hop)
    assert 100 <= pace.load <= 800
    assert limits.MIN_RATE <= pace.rate(200, s) <= limits.MAX_DEFAULT_RATE


def calibrations(network):
    return {json.loads(passing.body)["id"] for passing in network.gossip.calibration}


async def test_all_nodes_are_warmed_before_the_first_rumor_and_nobody_is_told(tmp_path):
    async with bench(tmp_path, 8, curious="2", tapped=True) as network:
        results = [await network.spread(s=1)]
        # One node in 512 draws itself for all its sends.
        assert len({passing.header("Gossip")[:5] for passing in network.gossip.calibration}) >= 5
        results.append(await network.spread(s=1))
        assert len(calibrations(network)) == 1
        network.start_node(tapped=True)
        await network.until_alive(9)
        results.append(await network.spread(s=1))
        assert len(calibrations(network)) == 2
        assert [result["id"] for result in await network.get("/rumors")] == [result.id for result in results]
    assert network.to_collector.calibration == []
    with closing(sqlite3.connect(tmp_path / "collector.sqlite")) as database:
        stored = {rumor for (rumor,) in database.execute("SELECT rumor FROM batches")}
    assert stored == {result.id for result in results}


@pytest.fixture
def slow_hops(monkeypatch):
    """Call it to make every message take 20 ms more, as on a slow network."""
    deliver = Outbox._deliver

    async def late(self, message):
        await asyncio.sleep(0.02)
        return await deliver(self, message)

    return lambda: monkeypatch.setattr(Outbox, "_deliver", late)


async def test_the_first_rumor_is_already_slow_on_a_slow_network(tmp_path, slow_hops):
    slow_hops()
    async with bench(tmp_path, 4, load=None) as network:
        first = await network.client.result(await network.client.start(RumorRequest(s=1)))
        assert first.rate <= AIM_PERIODS / 0.019
        assert (await network.client.result(await network.client.start(RumorRequest(rate=7)))).rate == 7


async def test_a_slow_result_slows_the_next_rumor_but_not_one_in_flight(tmp_path, slow_hops, monkeypatch):
    monkeypatch.setattr(calibration.Calibrator, "_measure", lambda self, roster: asyncio.sleep(0))
    async with bench(tmp_path, 4, load=None, tapped=True) as network:
        lasting = await network.client.start(RumorRequest(s=0, stop="budget", budget=10_000))
        slow_hops()
        await network.spread(s=1)
        following = await network.client.result(await network.client.start(RumorRequest(s=0)))
        assert following.rate < limits.MAX_DEFAULT_RATE / 2
        assert (await network.client.result(lasting)).rate == limits.MAX_DEFAULT_RATE

        def rates_on_the_wire():
            rumors = [json.loads(passing.body) for passing in network.gossip.seen]
            return {rumor["rate"] for rumor in rumors if rumor["id"] == lasting}

        assert await eventually(rates_on_the_wire) == {limits.MAX_DEFAULT_RATE}


async def test_the_rate_is_the_same_for_every_source_and_is_measured_again_when_old(tmp_path, monkeypatch):
    monkeypatch.setattr(calibration, "STALE_SECONDS", 1e9)
    async with bench(tmp_path, 4, load=None, tapped=True) as network:
        # A rumor with faults does not move the pace.
        async def rate_of(source):
            rumor = await network.client.start(RumorRequest(source=source, faults=Faults(delay=10)))
            return json.loads(await network.client._send("DELETE", f"/rumors/{rumor}"))["rate"]

        assert len({await rate_of(source) for source in range(4)}) == 1
        before = calibrations(network)
        monkeypatch.setattr(calibration, "STALE_SECONDS", 0)
        await rate_of(0)
        assert calibrations(network) > before


async def test_an_experiment_spaces_its_starts_and_follows_its_schedule(tmp_path):
    rates = iter([100.0, 200.0, 300.0])
    experiment = Experiment(RumorRequest(s=1), 3, schedule=lambda _: Schedule(3, next(rates), gap=0.4))
    async with bench(tmp_path, 3) as network:
        trials, began = [], time.time()
        await run_experiment(network.client, experiment, trials)
    results = [trial.results[0] for trial in trials]
    assert [result.rate for result in results] == [100, 200, 300]
    assert datetime.fromisoformat(results[-1].created).timestamp() > began + 0.75
