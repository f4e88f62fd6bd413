"""The model's figures are right where it applies, absent where it does not, and computed apart."""

from pathlib import Path

import psutil
import pytest

from tests.support.statistics import harmonic
from tests.support.up import Up
from tests.support.waiting import is_running, wait_for


def stopped(up, **request):
    return up.call(f"/rumors/{up.start(**request)}", "DELETE")[1]["id"]


def test_the_forecast_is_the_papers(up):
    at_zero, halfway = up.get("/model?s=0"), up.get("/model?s=0.5")
    assert (at_zero["delta"], at_zero["precision_bound"]) == pytest.approx((2 / 8, 3 / 8))
    assert (at_zero["messages"], at_zero["periods"]) == pytest.approx((8 * harmonic(7),) * 2)
    assert halfway["delta"] == pytest.approx(0.25 / (1 - 0.5 * 0.75))
    assert halfway["rate"] == up.spread(s=0.5)["rate"]


def test_the_band_is_in_shares_and_periods(up):
    prediction = up.get(f"/rumors/{stopped(up, s=0)}/model")
    band = prediction["band"]
    assert prediction["precision"] == pytest.approx(3 / 8)
    assert (band["informed"]["median"][0], band["informed"]["median"][-1]) == (1 / 8, 1)
    assert (band["active"]["low"][0], max(band["active"]["high"])) == (1 / 8, 1 / 8)
    # The median time at s=0 is a little under the mean, 8·H(7) = 20.7.
    assert 16 < band["periods"][band["informed"]["median"].index(1)] < 22


def test_fewer_suspects_raise_the_predicted_precision(up):
    few, one = (up.get(f"/rumors/{stopped(up, s=0, suspects=count)}/model")["precision"] for count in (2, 1))
    assert 0.55 < few < 0.8 and one == 1


@pytest.mark.parametrize(
    "setting, cause",
    [
        ({"protocol": "dandelion"}, "muting protocol"),
        ({"stop": "budget"}, "budget"),
        ({"budget": 3}, "budget"),
        *(
            ({"faults": {name: value}}, "faults")
            for name, value in {"loss": 0.1, "delay": 0.1, "jitter": 0.1, "swallow": True, "crash": 1}.items()
        ),
    ],
)
def test_nothing_is_predicted_for_a_setting_that_the_model_does_not_cover(up, setting, cause):
    prediction = up.get(f"/rumors/{stopped(up, **setting)}/model")
    assert (prediction["band"], prediction["precision"]) == (None, None)
    assert cause in prediction["why_no_band"] and cause in prediction["why_no_precision"]


@pytest.mark.parametrize("setting", [{"attack": "vote"}, {"series": "predicted", "attack": "vote"}])
def test_another_attack_keeps_the_band_and_loses_the_precision(up, setting):
    prediction = up.get(f"/rumors/{stopped(up, **setting)}/model")
    assert prediction["band"] and prediction["precision"] is None and prediction["why_no_precision"]


def test_a_graph_has_no_bound_and_no_band(tmp_path):
    with Up(tmp_path, "-n", 5, "--graph", "ring") as up:
        forecast, rumor = up.get("/model"), stopped(up, attack="map")
        assert [forecast[name] for name in ("delta", "precision_bound", "messages", "periods")] == [None] * 4
        assert "complete graph" in up.get(f"/rumors/{rumor}/model")["why_no_band"]
        assert len(up.get(f"/rumors/{rumor}/network")["edges"]) == 5


def test_the_simulator_runs_when_asked_in_a_process_that_gives_way_and_does_not_outlive_its_parent(tmp_path):
    with Up(tmp_path, "-n", 3) as up:
        orchestrator = psutil.Process(up.get("/healthz")["pid"])
        rumor = stopped(up, s=0.3)
        up.get("/model")
        assert orchestrator.children() == []
        assert up.get(f"/rumors/{rumor}/model")["band"]
        (worker,) = orchestrator.children()
        assert worker.nice() == 19
        if Path("/proc").exists():
            loaded = [any("numba" in each.path for each in p.memory_maps()) for p in (orchestrator, worker)]
            assert loaded == [False, True]

        worker.kill()
        wait_for(lambda: not psutil.pid_exists(worker.pid))
        assert up.call(f"/rumors/{rumor}/attack", "POST", {"suspects": 1})[1]["correct"]
        (worker,) = orchestrator.children()
        orchestrator.kill()
        wait_for(lambda: not is_running(worker.pid))
