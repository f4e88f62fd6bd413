"""What the tests of graph files share."""

from hypothesis import settings

QUICK = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def named_edges(graph):
    return {frozenset(graph.names[node] for node in edge) for edge in graph.edges()}


def named_weights(graph):
    ends = (frozenset(graph.names[node] for node in edge) for edge in graph.edges())
    return dict(zip(ends, map(float, graph.edge_weights()), strict=True))


def edges_of(text):
    """From `a-b b-c`."""
    return {frozenset(edge.split("-")) for edge in text.split()}
