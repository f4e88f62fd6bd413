"""One combination of a sweep, and what a result states of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gossip_model.scenario import Scenario
from node.protocols.kit import registry
from node.protocols.kit.settings import SHORTHANDS
from rumorlab.sweeps.lists import values, whole
from service_kit.errors import SettingError
from service_kit.plugins import digest_of

LATER_COLUMNS = (
    "latency",
    "time_unit",
    "protocol_digest",
    "parameters",
    "self_sends",
    "warnings",
    "metrics",
    "series",
    "surest_attack",
)
"""They follow the results, so that the released columns of a CSV file keep their positions."""

_UNITS = {"periods": "wake-up periods"}


@dataclass(frozen=True)
class Point:
    scenario: Scenario
    graph: str
    placement: str

    def settings(self) -> dict[str, Any]:
        """What a result states of its scenario. A setting that does not apply is None."""
        scenario, protocol = self.scenario, self.scenario.settings.protocol
        stated = {
            name: value for name, value in vars(scenario).items() if name not in ("placed", "latency_seed")
        }
        return stated | {
            **{name: protocol.parameters.get(name) for name in SHORTHANDS},
            "protocol": protocol.name,
            "graph": self.graph,
            "placement": self.placement if scenario.placed is not None else None,
            "parameters": protocol.parameters,
            "protocol_digest": None if registry.is_built_in(protocol.kind) else digest_of(protocol.kind),
            "time_unit": scenario.settings.time_unit,
        }

    def node(self, name: str, setting: str) -> list[int]:
        """Ids for a comma-separated list of nodes, named as the graph's file names them."""
        if self.scenario.graph is None:
            return values([name], setting, whole)
        from gossip_model.topology.placement import find_nodes

        return find_nodes(self.scenario.graph, name, setting)

    def source(self, name: str | None) -> int | None:
        if name is None:
            return None
        node, *others = self.node(name, "source")
        if others:
            raise SettingError("source", "expected one node")
        self.scenario.check_source(node)
        return node


def time_unit(points: Sequence[Point]) -> str:
    """In words. Times in two units cannot stand in one column."""
    units = {point.scenario.settings.time_unit for point in points}
    if len(units) > 1:
        raise SettingError(
            "protocol", "these count time in different units, periods and seconds; run them apart"
        )
    (unit,) = units
    return _UNITS.get(unit, unit)


def for_reading(stated: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with a name for each parameter, and without what only a program needs."""
    flat: dict[str, Any] = {}
    for name, value in stated.items():
        if name not in ("parameters", "protocol_digest", "time_unit"):
            flat[name] = value
        if name == "protocol":
            own = {each: value for each, value in stated["parameters"].items() if each not in SHORTHANDS}
            flat |= {f"parameters.{each}" if each in stated else each: value for each, value in own.items()}
    return flat


def varied(rows: Sequence[Mapping[str, object]]) -> list[str]:
    """The settings that differ between the rows."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if len({row.get(name) for row in rows}) > 1]


def labels(settings: Sequence[Mapping[str, Any]], always: Sequence[str] = ()) -> list[dict[str, object]]:
    """For a plot: what tells each result from the others. `always` is named in any case."""
    rows = [for_reading(stated) for stated in settings]
    names = [*always, *varied(rows)] or ["s"]
    return [{name: row.get(name) for name in names} for row in rows]
