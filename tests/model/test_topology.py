"""Graphs, and files as people save them."""

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gossip_model.topology import Graph, load_graph, place_curious
from gossip_model.topology.edge_list import decode, parse_edge_list
from service_kit.errors import SettingError

EDGES = {frozenset(pair) for pair in [("Zoë", "Bob"), ("Bob", "Cy"), ("Cy", "Zoë"), ("Cy", "Di")]}
PLAIN = "Zoë,Bob\nBob,Cy\nCy,Zoë\nCy,Di\n"
QUICK = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "graph.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_graph(str(path))

    return read


def named_edges(graph):
    return {frozenset(graph.names[node] for node in edge) for edge in graph.edges()}


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace(",", "\t").replace("\n", "\r\n"),
        PLAIN.replace(",", "   ").rstrip(),
        "sep=;\nSource;Target\n" + PLAIN.replace(",", ";") + ";\n",
        "# friends\n\n" + PLAIN.replace("\n", " # a note\n"),
        "My network\nweight,from,to\n" + "".join(f"1.5,{line}\n" for line in PLAIN.split()),
        PLAIN.replace("Bob", '"Bob"') + "Bob,Zoë\nDi,Di\n",
        PLAIN.replace("ë", "e\u0308", 1),
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
    ],
)
def test_an_edge_list_reads_however_it_was_saved(read, content):
    assert named_edges(read(content)) == EDGES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_graphml(read, encoding):
    text = "\n".join(nx.generate_graphml(nx.Graph(list(map(tuple, EDGES)))))
    assert named_edges(read(text.encode(encoding))) == EDGES


def test_names_that_differ_only_in_case_are_pointed_out(read):
    with pytest.warns(UserWarning, match="'CY' and 'Cy'"):
        assert read(PLAIN + "CY,Di\n").nodes == 5


def test_numbered_nodes_keep_their_ids(read):
    graph = read("a b\n" + "".join(f"{node} {node + 1}.0\n" for node in reversed(range(11))))
    assert graph.edges() == [(node, node + 1) for node in range(11)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no edges"),
        ("a,b\nc\nb,d\n", "line 2"),
        ("a b\nb c d e\n", "line 2"),
        ('a,b\n"b,c\n', "quote"),
        ("a,b\nc,d\n", "disconnected"),
        ("<graphml><graph>", "GraphML"),
        (b"PK\x03\x04\x01\x02", "not text"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(SettingError, match=cause):
        read(content)


@QUICK
@given(st.binary(max_size=60) | st.text('ab01 ,;\t\n"#.{}', max_size=60).map(str.encode))
def test_any_bytes_are_read_or_refused(data):
    try:
        edges = parse_edge_list(decode(data))
    except SettingError as error:
        assert error.setting == "graph"
    else:
        assert edges and all(first and second for first, second in edges)


@QUICK
@given(
    st.lists(st.tuples(*[st.text("xyé7", min_size=1, max_size=4).map("n{}".format)] * 2), min_size=1),
    st.sampled_from([",", ";", "\t", " ", ", "]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_is_written_is_read_back(edges, separator, newline, encoding):
    assert parse_edge_list(decode(newline.join(map(separator.join, edges)).encode(encoding))) == edges


def test_generated_graphs():
    assert set(load_graph("regular:4", 50, seed=1).degrees) == {4}
    assert load_graph("regular:4", 50, seed=1) == load_graph("regular:4", 50, seed=1)
    assert load_graph("regular:4", 50, seed=1) != load_graph("regular:4", 50, seed=2)
    assert load_graph("ring", 5).neighbors(0) == [1, 4]
    assert len(load_graph("scale-free:2", 50, seed=1).edges()) == 96


@pytest.mark.parametrize(
    ("spec", "nodes"), [("regular:3", 9), ("regular", 9), ("ring", 10**8), ("nowhere", 9)]
)
def test_a_graph_that_cannot_be_made_is_refused(spec, nodes):
    with pytest.raises(SettingError, match="graph"):
        load_graph(spec, nodes)


def test_placement():
    star = Graph.from_edges(5, [(2, other) for other in (0, 1, 3, 4)], names="abcde")
    assert place_curious(star, 1, "degree") == [2]
    assert place_curious(star, 0, "e, a") == [0, 4]
    assert {place_curious(star, 1, seed=seed)[0] for seed in range(50)} == set(range(5))
    with pytest.raises(SettingError, match="no node 'z'"):
        place_curious(star, 1, "a,z")
