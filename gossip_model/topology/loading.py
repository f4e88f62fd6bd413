"""Turns what the user gave as a graph into a Graph: a family's name, a file, or a library's object."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gossip_model.caution import warn
from gossip_model.checks import check_count, check_seed, plain_arguments
from gossip_model.topology.families import generate, is_built_in
from gossip_model.topology.graph import MAX_GRAPH_NODES, Graph, check_connected, check_size
from gossip_model.topology.listing import (
    Listing,
    listing_of_matrix,
    listing_of_networkx,
    weights_of_entries,
    with_networkx_weights,
)
from gossip_model.topology.survey import Survey, assemble, survey_of
from gossip_model.topology.weights import Weights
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
) -> Graph | None:
    """None for `complete`. A file has its own number of nodes, which `nodes` must match if it is given."""
    if not isinstance(nodes, int | None):
        check_count("nodes", nodes, 2, MAX_GRAPH_NODES)
    if isinstance(spec, str) and is_built_in(spec):
        _refuse_file_options(format, columns)
        if spec == "complete":
            return None
        graph = generate(spec, nodes, check_seed(seed))
        graph.name = spec
        return graph
    if isinstance(spec, Graph):
        _refuse_file_options(format, columns)
        graph = spec
    else:
        listing = _listing_of(spec, format, columns)
        built = assemble(listing, largest_component)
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
) -> Survey:
    """How a file or a NetworkX graph is read, also where it is disconnected."""
    return survey_of(_listing_of(spec, format, columns), largest_component)


def _refuse_file_options(format: str | None, columns: ColumnsSpec | None) -> None:
    for name, value in (("format", format), ("columns", columns)):
        if value is not None:
            raise SettingError(name, "applies only to a graph that is read from a file")


def _listing_of(spec: Any, format: str | None, columns: ColumnsSpec | None) -> Listing:
    if isinstance(spec, str | os.PathLike):
        from gossip_model.topology.files.formats import read_file

        return read_file(os.fsdecode(spec), format, columns)
    import networkx as nx
    from scipy.sparse import issparse

    _refuse_file_options(format, columns)
    if isinstance(spec, Graph):
        seconds = spec.edge_weights()
        weights = spec.why_no_weights if seconds is None else Weights(np.asarray(seconds), "the graph")
        return Listing(list(spec.names), spec.pairs(), "rumorlab", weights=weights)
    if isinstance(spec, nx.Graph):
        check_size(len(spec), 0)
        return with_networkx_weights(listing_of_networkx(spec, "networkx"), spec)
    is_matrix = bool(isinstance(spec, np.ndarray) or issparse(spec))
    shape: tuple[int, ...] = spec.shape if is_matrix else ()
    if len(shape) == 2 and shape[0] == shape[1] and spec.dtype.kind in "biuf":
        check_size(shape[0], 0)
        if np.isnan(spec.sum()):
            raise SettingError("graph", "the matrix has NaN in it; write 0 where there is no edge")
        return _listing_of_array(spec)
    accepted = "a name such as regular:8, a path, a NetworkX graph or a square matrix of numbers"
    raise SettingError("graph", f"expected {accepted}, got {type(spec).__name__} {shape or ''}".rstrip())


def _listing_of_array(matrix: Any) -> Listing:
    """SciPy's sparse arrays do not hold every type of number, so the weights are looked up apart."""
    listing = listing_of_matrix(matrix != 0, list(map(str, range(matrix.shape[0]))), "adjacency-matrix")
    if not len(listing.pairs):
        return listing
    indexed = np.asarray(matrix) if isinstance(matrix, np.ndarray) else matrix.tocsr()
    entries = np.asarray(indexed[listing.pairs[:, 0], listing.pairs[:, 1]]).ravel()
    return replace(listing, weights=weights_of_entries(entries))
