"""The options that say how a graph's file is read, for every command that takes one."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Annotated, Any

from typer import Option

from rumorlab.sweeps.lists import values
from service_kit.errors import SettingError

_PANEL = "Reading a graph's file"
_FORMAT = (
    "edge-list, counted-edge-list, bipartite, adjacency-list, adjacency-matrix, graphml, gexf, gml, pajek, "
    "matrix-market, node-link or lnd."
)
_COLUMNS = "The two columns of an edge list that hold the nodes: numbers from 1 (2,3), or names (from,to)."
_LARGEST = "Of a disconnected graph, keep the part with the most nodes."
_DIRECTED = "Each link is outbound at its first node. A node with no inbound link is unreachable."
_DELAY_UNIT = "The unit of the file's bare numbers, for --latency weights: s, ms or us."


def _format(envvar: str | None = None) -> Any:
    return Option(help=_FORMAT, show_default="from the file", envvar=envvar, rich_help_panel=_PANEL)


def _columns(envvar: str | None = None) -> Any:
    return Option(help=_COLUMNS, show_default="from the file", envvar=envvar, rich_help_panel=_PANEL)


def _largest(envvar: str | None = None) -> Any:
    return Option("--largest-component", help=_LARGEST, envvar=envvar, rich_help_panel=_PANEL)


def _directed(envvar: str | None = None) -> Any:
    return Option("--directed", help=_DIRECTED, envvar=envvar, rich_help_panel=_PANEL)


def _delay_unit(envvar: str | None = None) -> Any:
    return Option(help=_DELAY_UNIT, show_default="s", envvar=envvar, rich_help_panel=_PANEL)


@dataclass(frozen=True)
class GraphFileOptions:
    format: Annotated[str | None, _format()] = None
    columns: Annotated[str | None, _columns()] = None
    largest_component: Annotated[bool, _largest()] = False
    directed: Annotated[bool, _directed()] = False
    delay_unit: Annotated[str | None, _delay_unit()] = None

    @property
    def reading(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(GraphFileOptions)}

    def check_used(self, graphs: Iterable[str]) -> None:
        """Only a sweep, whose options include its latencies, warns here. A cluster does as it loads."""
        given = [name for name, value in self.reading.items() if value]
        if not given:
            return
        from gossip_model.checks import warn
        from gossip_model.latency import warn_if_unit_is_unused
        from gossip_model.topology.families import is_generated

        has_file = not all(map(is_generated, graphs))
        for name in given:
            if not has_file and name != "largest_component":
                raise SettingError(name, "applies only to --graph FILE")
        if hasattr(self, "latency"):
            if not has_file:
                warn("--largest-component has no effect: it applies only to --graph FILE")
            warn_if_unit_is_unused(self.delay_unit, values(self.latency, "latency", str, "0"))


@dataclass(frozen=True)
class ServiceGraphFileOptions:
    """The same, which a service also takes from its environment."""

    format: Annotated[str | None, _format("RUMORLAB_FORMAT")] = None
    columns: Annotated[str | None, _columns("RUMORLAB_COLUMNS")] = None
    largest_component: Annotated[bool, _largest("RUMORLAB_LARGEST_COMPONENT")] = False
    directed: Annotated[bool, _directed("RUMORLAB_DIRECTED")] = False
    delay_unit: Annotated[str | None, _delay_unit("RUMORLAB_DELAY_UNIT")] = None
