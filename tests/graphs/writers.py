"""Writes a NetworkX graph in each format, with a library's own writer wherever there is one."""

import io
import json

import networkx as nx
import numpy as np
import scipy.io


def _through(write, **options):
    def written(graph):
        file = io.BytesIO()
        write(graph, file, **options)
        return file.getvalue()

    return written


def _lnd(graph):
    edges = [
        {"node1_pub": str(a), "node2_pub": str(b), "capacity": "1", **fields}
        for a, b, fields in graph.edges(data=True)
    ]
    return json.dumps(
        {"nodes": [{"pub_key": str(node), "alias": "x"} for node in graph], "edges": edges}
    ).encode()


def _matrix_market(graph, file):
    scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph, sorted(graph)))


def _dense_matrix_market(graph, file):
    scipy.io.mmwrite(file, nx.to_numpy_array(graph, sorted(graph)))


def _matrix(graph, file):
    np.savetxt(file, nx.to_numpy_array(graph, sorted(graph)))


# Each has its format, its writer, and the names that it keeps: any, single words, or numbers from 0 or 1.
WRITERS = {
    "edges": ("edge-list", _through(nx.write_edgelist), "one word"),
    "edges with commas": ("edge-list", _through(nx.write_edgelist, delimiter=","), "one word"),
    "bare edges": ("edge-list", _through(nx.write_edgelist, data=False, delimiter="\t"), "one word"),
    "weighted edges": ("edge-list", _through(nx.write_weighted_edgelist), "one word"),
    "pandas edges": ("edge-list", lambda graph: nx.to_pandas_edgelist(graph).to_csv().encode(), "any"),
    "adjlist": ("adjacency-list", _through(nx.write_adjlist), "one word"),
    "matrix": ("adjacency-matrix", _through(_matrix), 0),
    "pandas matrix": (
        "adjacency-matrix",
        lambda graph: nx.to_pandas_adjacency(graph).to_csv().encode(),
        "one word",
    ),
    "graphml": ("graphml", _through(nx.write_graphml_xml), "any"),
    "gexf": ("gexf", _through(nx.write_gexf), "any"),
    "gml": ("gml", _through(nx.write_gml), "any"),
    "pajek": ("pajek", _through(nx.write_pajek), "one word"),
    "mtx": ("matrix-market", _through(_matrix_market), 1),
    "dense mtx": ("matrix-market", _through(_dense_matrix_market), 1),
    "node-link": ("node-link", lambda graph: json.dumps(nx.node_link_data(graph)).encode(), "any"),
    "lnd": ("lnd", _lnd, "any"),
}
WITHOUT_WEIGHTS = ("bare edges", "adjlist")
