"""Every format, plain or compressed: what is written is read back, and nothing else is made of it."""

import bz2
import gzip
import lzma
import random
import tracemalloc

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gossip_model.topology.files import decoding
from gossip_model.topology.files.formats import FORMATS
from rumorlab.lab import SettingError, describe_graph, load_graph
from tests.graphs.reading import QUICK, edges_of, named_edges, named_weights
from tests.graphs.writers import WITHOUT_WEIGHTS, WRITERS

PACKERS = {
    None: bytes,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
}
NAMES = {"one word": ["Zoë{}", "10.0.0.{}:8333", "节点{}"], "any": ['O"Neil, {} <&> x', "# {}", "a b{}"]}
GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}</graphml>'


def random_graph(seed, names):
    """Connected, with its nodes and edges in no order. An odd seed gives it weights."""
    rng = random.Random(seed)
    size, density = rng.randint(3, 25), rng.choice([0, 0.1, 0.9])
    edges = [(node, rng.randrange(node)) for node in range(1, size)]
    edges += nx.gnp_random_graph(size, density, seed=rng).edges()
    rng.shuffle(edges)
    if seed % 2:
        edges = [(a, b, {"weight": rng.uniform(0.1, 1) * 10 ** rng.randint(-6, 3)}) for a, b in edges]
    if isinstance(names, int):
        return nx.relabel_nodes(nx.Graph(edges), lambda node: node + names)
    pattern = rng.choice([None, *NAMES["one word"], *NAMES[names]])
    return nx.relabel_nodes(nx.Graph(edges), pattern.format) if pattern else nx.Graph(edges)


@pytest.mark.parametrize("writer", WRITERS)
@settings(QUICK, max_examples=40)
@given(seed=st.integers(0, 10**6), packer=st.sampled_from(list(PACKERS)))
def test_a_random_graph_is_read_back(save, writer, seed, packer):
    format, write, names = WRITERS[writer]
    graph = random_graph(seed, names)
    path, options = save(PACKERS[packer](write(graph))), {}
    try:
        found = describe_graph(path)
    except SettingError as refusal:
        # A first edge such as `9 8` can be the very counts of the rest.
        assert "may give the numbers of nodes and edges" in str(refusal)
        found = describe_graph(path, **(options := {"format": format}))
    assert (found.format, found.compression) == (format, packer)
    assert all("implausibly long" in warning for warning in found.warnings)
    read = load_graph(path, **options)
    assert named_edges(read) == {frozenset(map(str, edge)) for edge in graph.edges()}
    given = load_graph(graph)
    assert read == load_graph(path, format=format) and read.fingerprint == given.fingerprint
    if seed % 2 and writer not in WITHOUT_WEIGHTS:
        written = {frozenset(map(str, ends)): weight for *ends, weight in graph.edges(data="weight")}
        assert named_weights(read) == written and read == given
        assert (found.weights.min, found.weights.max) == (min(written.values()), max(written.values()))
    else:
        assert read.edge_weights() is found.weights is None
        assert read.why_no_weights == found.why_no_weights


@pytest.mark.parametrize("writer", WRITERS)
@settings(QUICK, max_examples=40)
@given(seed=st.integers(0, 10**6), format=st.none() | st.sampled_from(FORMATS))
def test_a_damaged_file_is_read_or_refused(save, writer, seed, format):
    _, write, names = WRITERS[writer]
    rng, data = random.Random(seed), bytearray(write(random_graph(seed, names)))
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 8, 10**6])] = rng.choice(
            [b"", b"\n", b'"', b" 9 ", b"[", b",", b"-"]
        )
    read_or_refuse(save(bytes(data)), format)


@QUICK
@given(data=st.binary(max_size=60) | st.text('ab012 ,;:\t\n"#.{}', max_size=60))
def test_any_bytes_are_read_or_refused(save, data):
    read_or_refuse(save(data), None)


def read_or_refuse(path, format):
    try:
        found = describe_graph(path, format=format)
    except SettingError as error:
        assert error.setting == "graph"
    else:
        assert found.edges > 0 and found.nodes >= found.largest_part > 1
        assert found.why_no_weights or 0 <= found.weights.min <= found.weights.max <= 10**6


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        (
            GRAPHML.format(
                '<key id="w" attr.type="vector_float"/><graph><node id="a"><data key="x">A</data></node>'
                '<node id="g"><graph><node id="b"/><edge source="b" target="g" directed="true"/>'
                '</graph></node><edge source="a" target="g"/></graph>'
            ),
            "a-g b-g",
        ),
        (GRAPHML.format('<graph><edge source="é" target="b"/></graph>').encode("utf-16"), "é-b"),
        (
            '<gexf><graph><nodes><node id="0" label="a"/><node id="1" label="b"/></nodes>'
            '<edges><edge source="0" target="1"/></edges></graph></gexf>',
            "a-b",
        ),
        (
            'Creator "x"\ngraph\n[ node [ id 0 label "é" ] node [ id 1 label "b" ]\n'
            "edge [ source 0 target 1 ] edge [ source 1 target 0 ] ]",
            "é-b",
        ),
        ('graph [ node [ id 4 label "x" ] node [ id 5 label "x" ] edge [ source 4 target 5 ] ]', "4-5"),
        ("*Vertices 3\n*Edges\n1 2\n2 3\n", "1-2 2-3"),
        ('*Vertices 3\n1 "x"\n2 "x"\n3 "y"\n*Arcs\n1 2 0.5\n*Edges :2 "kin"\n2 3\n', "1-2 2-3"),
        ("*Vertices 3\n*Edgeslist\n1 2 3\n*Partition p\n*Vertices 3\n7\n7\n8\n", "1-2 1-3"),
        ("*Vertices 3\n*Matrix\n0 1 0\n0 0 1\n0 0 0\n", "1-2 2-3"),
        ("%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2", "1-2 2-3"),
        ("3 3 2\n2 1\n3 2\n", "1-2 2-3"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 .5\n2 3 1\n1 3 0\n", "1-2 2-3"),
        ('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}', "a-b"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(directions are dropped|parallel links)")
def test_what_other_programs_write(save, content, edges):
    assert named_edges(load_graph(save(content))) == edges_of(edges)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<graphml><graph>", "not valid GraphML"),
        (
            '<!DOCTYPE g [<!ENTITY a "aaaa">]>' + GRAPHML.format('<graph><node id="&a;"/></graph>'),
            "not expanded",
        ),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "other.xml">]><gexf>&a;</gexf>', "not expanded"),
        (GRAPHML.format("<graph/><graph/>"), "2 graphs"),
        (GRAPHML.format('<graph><edge source="a"/></graph>'), "no target"),
        (GRAPHML.format("<graph><hyperedge/></graph>"), "hyperedge"),
        ("<!DOCTYPE html><html></html>", "begins with <html>"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3 .* from 1 to 2"),
        ("*Vertices 999999999999\n", "2 to 1,048,576 nodes"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 4 1\n1 4\n", "3 by 4"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 2 3\n", "line 3 .* expected 2 numbers"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 3\n1 2\n2 3\n", "Truncated"),
        ("%%MatrixMarket matrix array real general\n900000 900000\n1\n", "more entries than it holds"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "z"}]}', "'z', which is not among"),
        (gzip.compress(b"0 1\n1 2\n", mtime=0)[:-6], "cut short"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(SettingError, match=cause):
        load_graph(save(content))


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz"])
def test_unpacking_stops_at_the_limit(save, monkeypatch, packer):
    monkeypatch.setattr(decoding, "MAX_FILE_BYTES", 2**20)
    path = save(PACKERS[packer](b"0 1\n" * 2**16) * 400)  # 100 MB, once unpacked
    tracemalloc.start()
    try:
        with pytest.raises(SettingError, match="unpacked, the file is larger than 1 MB"):
            load_graph(path)
        assert tracemalloc.get_traced_memory()[1] < 20 * 2**20
    finally:
        tracemalloc.stop()
