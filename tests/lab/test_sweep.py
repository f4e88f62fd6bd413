"""Sweeps from Python: their points, tables and plots, and what survives an interruption."""

import json
import os
from dataclasses import asdict, replace
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from rumorlab import Protocol
from rumorlab.lab import (
    Scenario,
    SettingError,
    audit,
    bounds,
    compare,
    load_graph,
    simulate_attack,
    simulate_spread,
    sweep,
)
from rumorlab.sweeps.checkpoint import usual_path
from rumorlab.sweeps.digests import digest

SMALL = Scenario(20, "10%")


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    return tmp_path / "rumorlab" / "sweeps"


def test_each_point_equals_its_own_call():
    over = {"nodes": np.array([20, 50]), "s": [0, 1], "suspects": [2, 5]}
    found = sweep(simulate_attack, SMALL, over=over, runs=200, seed=3)
    assert [(row["nodes"], row["curious"]) for row in found[::4]] == [(20, 2), (50, 5)]
    for row in found:
        scenario = Scenario(row["nodes"], row["curious"], row["s"])
        alone = simulate_attack(scenario, 200, suspects=row["suspects"], seed=3)
        assert json.loads(json.dumps(asdict(alone))).items() <= row.items()


def test_a_protocol_is_not_repeated_for_a_parameter_that_it_lacks():
    over = {"protocol": ["muting", "dandelion"], "s": [0.5, 1]}
    found = sweep(simulate_spread, SMALL, over, runs=5, seed=1)
    assert [(row["protocol"], row["s"]) for row in found] == [
        ("muting", 0.5),
        ("muting", 1),
        ("dandelion", None),
    ]
    assert len(found.plot(x="s").axes[0].get_legend().get_texts()) == 2


def test_the_frame_the_plot_and_the_table_show_the_rows():
    found = sweep(simulate_attack, SMALL, {"s": [1, 0, 0.5], "curious": ["10%", "20%"]}, runs=300, seed=1)
    frame = found.to_pandas()
    assert frame["precision"].tolist() == [row["precision"] for row in found]
    figure = found.plot()
    (panel,) = figure.axes
    for bars, (label, count) in zip(panel.containers, [("10%", 2), ("20%", 4)], strict=True):
        rows = frame[frame["curious"] == count].sort_values("s")
        assert bars.get_label() == f"curious={label}"
        assert bars[0].get_xydata().tolist() == rows[["s", "precision"]].to_numpy().tolist()
        assert np.allclose([ends[:, 1] for ends in bars[2][0].get_segments()], rows[["low", "high"]])
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert f"{found[0]['precision']:.5g}" in repr(found) and found._repr_html_().count("<tr>") == 7
    with pytest.raises(SettingError, match=r"these do: .*recall"):
        found.plot(y="leak")


def test_a_graphs_name_stays_text():
    graphs = [
        nx.Graph(make(6).edges, name=f"<b>$x^$ {make.__name__}") for make in (nx.cycle_graph, nx.path_graph)
    ]
    found = sweep(audit, Scenario(6, 1), {"graph": graphs}, runs=50, seed=1)
    assert [row["edges"] for row in found] == [6, 5] and "<b>" not in found._repr_html_()
    assert found.plot()._repr_png_()


def test_graphs_of_the_same_name_stay_apart_in_a_plot():
    over = {"graph": [nx.cycle_graph(6), nx.path_graph(6)]}
    (panel,) = sweep(simulate_spread, Scenario(6), over, runs=5, seed=1).plot().axes
    assert [tick.get_text() for tick in panel.get_xticklabels()] == ["custom", "custom (2)"]


def test_compare():
    found = compare(
        SMALL.vary(s=0.3), ["muting", "muting:1"], runs=200, spread_runs=10, rumors=1, attack="map", seed=1
    )
    assert [row["s"] for row in found] == [0.3, 1] and found[0]["time"] > found[1]["time"]
    assert found[1]["time"] == simulate_spread(SMALL.vary(s=1), 10, seed=1).time.mean
    assert len(found.plot().axes) == 4 and "precision.value" in found.to_pandas()


@pytest.mark.parametrize(
    ("setting", "arguments"),
    [
        ("over", {"over": {"speed": [1]}}),
        ("over", {"over": {"s": np.linspace(0, 1, 200), "loss": np.linspace(0, 0.5, 200)}}),
        ("s", {"over": {"s": 0.5}}),
        ("s", {"over": {"s": [0, 2]}}),
        ("s", {"s": 0.5}),
        ("rounds", {"rounds": 5}),
        ("suspects", {"over": {"suspects": [2, 99]}}),
    ],
)
def test_all_points_are_checked_before_any_is_run(setting, arguments):
    with pytest.raises(SettingError) as refusal:
        sweep(simulate_attack, SMALL, on_point=pytest.fail, **arguments)
    assert refusal.value.setting == setting


def test_a_sweep_goes_on_where_it_was_interrupted_with_the_seed_that_it_drew(state, tmp_path):
    log = tmp_path / "calls"

    def calls():
        return list(map(float, log.read_text().split()))

    def measure(scenario, seed):
        with log.open("a") as file:
            print(scenario.s, file=file)
        if len(calls()) == 3:
            raise KeyboardInterrupt
        return simulate_spread(scenario, 5, seed=seed)

    over = {"s": [0.2, 0.4, 0.6, 0.8]}
    with pytest.raises(KeyboardInterrupt) as stop:
        sweep(measure, SMALL, over)
    assert "2 of 4 points are finished" in stop.value.__notes__[0]
    (file,) = state.iterdir()
    with file.open("a") as broken:
        broken.write('\n{"seed": 1, "sweep": "cut sho')
    resumed = sweep(measure, SMALL, over, resume=True)
    assert calls() == [0.2, 0.4, 0.6, 0.6, 0.8]
    assert sweep(measure, SMALL, over, resume=True) == resumed and len(calls()) == 5
    assert sweep(measure, SMALL, over, seed=resumed[0]["seed"]) == resumed and len(calls()) == 9


def test_a_point_whose_graph_code_or_seed_has_changed_is_measured_again(tmp_path):
    graph, attack = tmp_path / "graph.txt", tmp_path / "attack.py"

    def measured(resume=True, checkpoint=tmp_path / "points.jsonl", seed=1, attack=attack):
        options = {"attack": attack, "seed": seed, "checkpoint": checkpoint, "resume": resume}
        return sweep(simulate_attack, Scenario(graph=graph, placement="d"), {"s": [0, 1]}, runs=50, **options)

    seen = []
    for edges, guess, seed in [("c d", 0, 1), ("b d", 0, 1), ("b d", 1, 1), ("b d", 1, 2)]:
        graph.write_text(f"a b\nb c\n{edges}\n")
        attack.write_text(f"def fixed(rumors, knowledge): return {guess}")
        seen.append(measured(seed=seed))
        assert seen[-1] == measured(False, tmp_path / "fresh.jsonl", seed) and seen[-1] not in seen[:-1]
    first, second = (measured(attack=lambda *_, node=node: node) for node in (0, 1))
    assert first != second


def test_a_notebooks_code_is_known_by_its_content():
    cell = """
class Own(Protocol):
    name = "own"
    def receive(self, sender, mark):
        self.active = self.random() < helper()

def helper():
    return LIMITS[0] * {factor}
"""

    def key(factor, limit):
        notebook = {"__name__": "__main__", "Protocol": Protocol, "LIMITS": [limit]}
        exec(cell.format(factor=factor), notebook)
        return digest(Scenario(9, protocol=notebook["Own"]).settings)

    assert key(0.5, 1) == key(0.5, 1) and len({key(0.5, 1), key(0.6, 1), key(0.5, 2)}) == 3


@pytest.mark.parametrize(
    "make",
    [
        nx.path_graph,
        lambda size: load_graph(nx.path_graph(["a", "b", f"c{size}"])),
        lambda size: pd.Series([0] * 50 + [size] + [0] * 50),
        lambda size: np.zeros(12).reshape(size, -1),
        lambda size: np.vectorize(lambda value: value * size),
        lambda size: property(lambda self: size),
        lambda size: staticmethod(lambda: size),
    ],
)
def test_what_a_measure_uses_is_known_by_its_content(make):
    assert digest(make(3)) == digest(make(3)) != digest(make(4))


def test_a_measure_gets_what_it_names_and_keeps_its_own_seed():
    def measure(scenario, table, s=0.3, seed=7, **more):
        return {"s": 9, "got": [s, seed, table.sum(), more["extra"]]}

    tables = [np.arange(2000), np.where(np.arange(2000) == 1000, 0, np.arange(2000))]
    found = sweep(measure, SMALL, {"s": [1], "table": tables, "extra": [5]})
    assert [row["got"] for row in found] == [[1, 7, table.sum(), 5] for table in tables]
    assert (found[0]["s"], found[0]["result.s"]) == (1, 9)
    assert sweep(measure, SMALL, table=tables[0], extra=5, seed=2)[0]["got"][:2] == [0.1, 2]
    with pytest.raises(SettingError, match=r"^table"):
        sweep(measure, SMALL)
    wrapped = sweep(partial(simulate_attack, runs=10), SMALL, {"s": [0, 1]})
    assert wrapped.plot().axes[0].get_ylabel().startswith("precision")


def test_a_list_that_would_change_nothing_is_refused():
    fixed = replace(Scenario(8, 1, graph="ring"), s=1)
    for setting, call in [
        ("graph_seed", lambda: sweep(simulate_spread, fixed, {"graph_seed": [1, 2]})),
        ("over", lambda: sweep(simulate_spread, SMALL, {"stem_end": [0.1, 0.5]})),
        ("s", lambda: compare(SMALL, ["muting:0.5"], {"s": [0, 1]})),
    ]:
        with pytest.raises(SettingError, match=f"^{setting}: "):
            call()


def test_a_file_that_is_no_checkpoint_is_left_alone(tmp_path):
    (path := tmp_path / "notes.txt").write_text("my notes")
    with pytest.raises(SettingError, match="is not a checkpoint"):
        sweep(bounds, SMALL, {"s": [0, 1]}, checkpoint=path)
    assert path.read_text() == "my notes"


def test_only_finished_checkpoints_expire(state):
    sweep(bounds, SMALL, {"s": [0, 1]})
    with pytest.raises(ZeroDivisionError):
        sweep(lambda scenario: 1 / scenario.s, SMALL, {"s": [1, 0]})
    for file in state.iterdir():
        os.utime(file, (0, 0))
    usual_path("another")
    (kept,) = state.iterdir()
    assert json.loads(kept.read_text().splitlines()[1])["row"]["value"] == 1
