"""Sweeps from Python: their points, tables and plots."""

import json
from dataclasses import asdict, replace
from functools import partial

import networkx as nx
import numpy as np
import pytest

from rumorlab.lab import (
    Scenario,
    SettingError,
    audit,
    compare,
    simulate_attack,
    simulate_spread,
    sweep,
)

SMALL = Scenario(20, "10%")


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
