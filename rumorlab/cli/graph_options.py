"""The options that say how a graph's file is read, for every command that takes one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from service_kit.errors import SettingError

_PANEL = "Reading a graph's file"
_FORMAT = (
    "edge-list, counted-edge-list, bipartite, adjacency-list, adjacency-matrix, graphml, gexf, gml, pajek, "
    "matrix-market, node-link or lnd."
)
_COLUMNS = "The two columns of an edge list that hold the nodes: numbers from 1 (2,3), or names (from,to)."
_LARGEST = "Of a disconnected graph, keep the part with the most nodes."


def _format(envvar: str | None = None) -> Any:
    return Option(help=_FORMAT, show_default="from the file", envvar=envvar, rich_help_panel=_PANEL)


def _columns(envvar: str | None = None) -> Any:
    return Option(help=_COLUMNS, show_default="from the file", envvar=envvar, rich_help_panel=_PANEL)


def _largest(envvar: str | None = None) -> Any:
    return Option("--largest-component", help=_LARGEST, envvar=envvar, rich_help_panel=_PANEL)


@dataclass(frozen=True)
class GraphFileOptions:
    format: Annotated[str | None, _format()] = None
    columns: Annotated[str | None, _columns()] = None
    largest_component: Annotated[bool, _largest()] = False

    @property
    def reading(self) -> dict[str, Any]:
        return {"format": self.format, "columns": self.columns, "largest_component": self.largest_component}

    def check_used(self, graphs: Iterable[str]) -> None:
        if self.format or self.columns:
            from gossip_model.topology.families import is_built_in

            if all(map(is_built_in, graphs)):
                raise SettingError("format" if self.format else "columns", "applies only to --graph FILE")


@dataclass(frozen=True)
class ServiceGraphFileOptions:
    """The same, which a service also takes from its environment."""

    format: Annotated[str | None, _format("RUMORLAB_FORMAT")] = None
    columns: Annotated[str | None, _columns("RUMORLAB_COLUMNS")] = None
    largest_component: Annotated[bool, _largest("RUMORLAB_LARGEST_COMPONENT")] = False
