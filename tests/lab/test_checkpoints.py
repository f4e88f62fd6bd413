"""What survives an interruption, and what must be measured again."""

import json
import os
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from rumorlab import Protocol
from rumorlab.lab import (
    Scenario,
    SettingError,
    bounds,
    load_graph,
    simulate_attack,
    simulate_spread,
    sweep,
)
from rumorlab.sweeps.checkpoint import usual_path
from service_kit.code_identity import digest

SMALL = Scenario(20, "10%")


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    return tmp_path / "rumorlab" / "sweeps"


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


def test_a_value_that_has_changed_is_measured_again_even_if_its_file_has_not(tmp_path, monkeypatch):
    (tmp_path / "checkpoint_values.py").write_text("WAIT = 1")
    monkeypatch.syspath_prepend(tmp_path)

    def measure(scenario):
        import checkpoint_values

        return checkpoint_values.WAIT

    def measured():
        return sweep(measure, SMALL, checkpoint=tmp_path / "points.jsonl", resume=True)[0]["value"]

    assert measured() == 1
    monkeypatch.setattr("checkpoint_values.WAIT", 5)
    assert measured() == 5


def test_a_measure_that_draws_for_itself_is_still_resumed(tmp_path):
    def measure(scenario):
        return np.random.random()

    first, second = (sweep(measure, SMALL, checkpoint=tmp_path / "points", resume=True) for _ in range(2))
    assert first == second


def test_a_checkpoint_of_an_earlier_release_gives_its_seed_and_none_of_its_results(tmp_path, capsys):
    """Release c23c1ff wrote it with this call and seed 7. Its `bitcoin` has been corrected since."""
    path = Path(shutil.copy(Path(__file__).parents[1] / "data/checkpoint-format-1.jsonl", tmp_path))
    before = path.read_text()
    (row,) = sweep(simulate_spread, Scenario(6, protocol="bitcoin"), runs=3, checkpoint=path, resume=True)
    assert row["seed"] == 7 and "Resuming with 0 of 1 points" in capsys.readouterr().err
    assert path.read_text().startswith(before + "\n")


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
