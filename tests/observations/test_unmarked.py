"""A table with no marks is attacked as one that shows just that much."""

import pandas as pd
import pytest

from rumorlab.lab import Scenario, attack_observations
from tests.observations.simulated import simulated_tables


@pytest.mark.parametrize("protocol", ["bitcoin", "monero"])
def test_a_log_with_no_marks_gets_a_calibrated_confidence(protocol):
    """The tolerance is over three standard errors of the precision."""
    scenario = Scenario(
        12, 3, protocol=protocol, graph="outbound:3", latency="fixed:0.05", observer="timestamps"
    )
    rows, sources = simulated_tables(scenario, 800, marks=False)
    leak = attack_observations(rows, scenario, truth=sources)
    assert abs(leak.confidence - leak.precision) < 0.06 and not leak.warnings
    assert leak.precision > attack_observations(rows, truth=sources).precision - 0.02


def test_an_own_attack_sees_neither_repeated_rows_nor_more_than_the_table_shows():
    scenario, logs = Scenario(12, 3, protocol="bitcoin", graph="outbound:3", observer="timestamps"), []
    marked, _ = simulated_tables(scenario, 1)
    rows, _ = simulated_tables(scenario, 1, marks=False)
    for table in (marked, pd.concat([marked, marked]), rows):
        attack_observations(table, scenario, attack=lambda rumors, _: logs.append(rumors[0]))
    assert logs[0] == logs[1] and len(logs[0]) == len(marked)
    assert logs[2] == [each for each in logs[0] if each.mark == "announce"]
