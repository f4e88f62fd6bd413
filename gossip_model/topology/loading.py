"""Turns what the user gave as a graph into a Graph: a family's name, a file, or a library's object."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gossip_model.checks import check_choice, check_count, check_seed, plain_arguments, warn
from gossip_model.topology.families import generate, is_generated
from gossip_model.topology.graph import MAX_GRAPH_NODES, Graph, check_connected, check_size
from gossip_model.topology.listing import (
    Listing,
    listing_of_array,
    listing_of_graph,
    listing_of_networkx,
)
from gossip_model.topology.survey import Survey, assemble, survey_of
from gossip_model.topology.weights import DELAY_UNITS
from service_kit.errors import SettingError

if TYPE_CHECKING:
    import networkx as nx
    from numpy.typing import NDArray
    from scipy.sparse import sparray

    from gossip_model.topology.files.formats import ColumnsSpec


GraphSpec: TypeAlias = "str | os.PathLike[str] | Graph | nx.Graph[Any] | NDArray[Any] | sparray"


@plain_arguments
def load_graph(
    spec: GraphSpec,
    nodes: int | None = None,
    seed: int | None = None,
    *,
    format: str | None = None,
    columns: ColumnsSpec | None = None,
    largest_component: bool = False,
    directed: bool = False,
    delay_unit: str | None = None,
) -> Graph | None:
    """None for `complete`. A file has its own number of nodes, which `nodes` must match if it is given.

    With `directed`, a link is outbound at its first node and inbound at its second, and a node with no
    inbound link is unreachable. `delay_unit` is that of bare numbers: "s", "ms" or "us".
    """
    if not isinstance(nodes, int | None):
        check_count("nodes", nodes, 2, MAX_GRAPH_NODES)
    if is_generated(spec) or isinstance(spec, Graph):
        _refuse_file_options(format=format, columns=columns, directed=directed, delay_unit=delay_unit)
        if largest_component:
            warn("largest_component (--largest-component) has no effect: this graph is always connected")
    if isinstance(spec, str) and is_generated(spec):
        return None if spec == "complete" else generate(spec, nodes, check_seed(seed))
    if isinstance(spec, Graph):
        graph = spec
    else:
        unit = _check_reading(directed, delay_unit)
        listing = _listing_of(spec, format, columns)
        built = assemble(listing, largest_component, directed, unit)
        graph = built.graph
        if built.parts > 1:
            check_connected(graph, listing.hint)
        graph.name = (
            os.fspath(spec) if isinstance(spec, str | os.PathLike) else getattr(spec, "name", "") or "custom"
        )
        for text in built.warnings:
            warn(text)
    if nodes is not None and nodes != graph.nodes:
        raise SettingError("nodes", f"the graph has {graph.nodes:,} nodes, not {nodes}")
    return graph


@plain_arguments
def describe_graph(
    spec: GraphSpec,
    *,
    format: str | None = None,
    columns: ColumnsSpec | None = None,
    largest_component: bool = False,
    directed: bool = False,
    delay_unit: str | None = None,
) -> Survey:
    """How a file or a NetworkX graph is read, also where it is disconnected."""
    unit = _check_reading(directed, delay_unit)
    if isinstance(spec, Graph):
        _refuse_file_options(format=format, columns=columns, directed=directed, delay_unit=delay_unit)
        survey = survey_of(listing_of_graph(spec), largest_component, spec.is_inbound is not None, None)
        return replace(survey, unreachable=len(spec.unreachable), warnings=list(spec.weight_warnings))
    return survey_of(_listing_of(spec, format, columns), largest_component, directed, unit)


def _check_reading(directed: bool, delay_unit: str | None) -> str | None:
    """The unit's full name."""
    if not isinstance(directed, int):
        raise SettingError("directed", f"expected True or False, got {repr(directed)[:40]}")
    if delay_unit is None:
        return None
    check_choice("delay_unit", delay_unit, DELAY_UNITS)
    return DELAY_UNITS[delay_unit]


def _refuse_file_options(**options: object) -> None:
    for name, value in options.items():
        if value is not None and value is not False:
            raise SettingError(name, "applies only to a graph that is read from a file")


def _listing_of(spec: Any, format: str | None, columns: ColumnsSpec | None) -> Listing:
    if isinstance(spec, str | os.PathLike):
        from gossip_model.topology.files.formats import read_file

        return read_file(os.fsdecode(spec), format, columns)
    import networkx as nx
    from scipy.sparse import issparse

    _refuse_file_options(format=format, columns=columns)
    if isinstance(spec, nx.Graph):
        check_size(len(spec), 0)
        return listing_of_networkx(spec, "networkx")
    is_matrix = bool(isinstance(spec, np.ndarray) or issparse(spec))
    shape: tuple[int, ...] = spec.shape if is_matrix else ()
    if len(shape) == 2 and shape[0] == shape[1] and spec.dtype.kind in "biuf":
        check_size(shape[0], 0)
        return listing_of_array(spec)
    accepted = "a name such as regular:8, a path, a NetworkX graph or a square matrix of numbers"
    raise SettingError("graph", f"expected {accepted}, got {type(spec).__name__} {shape or ''}".rstrip())
