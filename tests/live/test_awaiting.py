"""Rumors that have ended, and await an attack that is still being trained."""

import sqlite3
import threading
from contextlib import closing

import pytest

from adversary.collector import guessing
from orchestrator.rumors import dispatcher
from orchestrator.rumors.request import RumorRequest
from orchestrator.rumors.result import NO_GUESS
from tests.support.bench import bench
from tests.support.waiting import eventually


@pytest.fixture
def training(monkeypatch):
    """Until it is set, every attack is kept in training, except `map` at s=1. Then `map` answers for them."""
    done, run_attack = threading.Event(), guessing.run_attack

    def slow(name, rumors, knowledge, rng):
        if knowledge.nodes == 4 and (name, knowledge.s) != ("map", 1):
            done.wait()
        return run_attack("map", rumors, knowledge, rng)

    monkeypatch.setattr(guessing, "run_attack", slow)
    monkeypatch.setattr(guessing, "_trained", guessing._trained.copy())
    return done


async def test_map_waits_for_no_training_and_the_others_show_that_they_await_it(
    tmp_path, monkeypatch, training
):
    async def all_read(field, values):
        return [result[field] for result in await network.get("/rumors")] == values

    monkeypatch.setattr(dispatcher, "GUESS_PATIENCE_SECONDS", 600)
    async with bench(tmp_path, 4, curious="1") as network:
        try:
            for number, attack in enumerate(["bayes", "likelihood", "vote", "map", "map"] * 4):
                await network.client.start(RumorRequest(s=0.5 + number / 100, rate=100, attack=attack))

            await eventually(lambda: all_read("informed", [4] * 20))
            await network.client.start(RumorRequest(s=1, rate=100, attack="map"))
            # A released client takes any other status for a result that has its guess.
            await eventually(lambda: all_read("status", ["spreading"] * 20 + ["complete"]))
            await eventually(lambda: all_read("awaits_attack", [True] * 20 + [False]))
        finally:
            training.set()
        for result in await network.get("/rumors"):
            final = await network.client.result(result["id"], wait=True)
            assert (final.status, final.awaits_attack, final.guess is None) == ("complete", False, False)


async def test_a_result_that_is_given_out_before_its_guess_still_awaits_it(tmp_path, monkeypatch, training):
    monkeypatch.setattr(dispatcher, "GUESS_PATIENCE_SECONDS", 0)
    async with bench(tmp_path, 4, curious="1") as network:
        try:
            rumor = await network.client.start(RumorRequest(s=1, rate=100, attack="bayes"))
            early = await network.get(f"/rumors/{rumor}?wait=true")
        finally:
            training.set()
        assert (early["status"], early["awaits_attack"]) == ("complete", True) and NO_GUESS in early[
            "warnings"
        ]
        assert not (await network.client.result(rumor, wait=True)).awaits_attack
    with closing(sqlite3.connect(tmp_path / "orchestrator.sqlite")) as database:
        assert "awaits_attack" not in database.execute("SELECT result FROM rumors").fetchone()[0]
