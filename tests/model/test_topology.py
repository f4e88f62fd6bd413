"""Generated graphs, and where the curious nodes sit."""

import hashlib

import pytest

from gossip_model.topology import Graph, load_graph, place_curious
from service_kit.errors import SettingError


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


def test_a_random_placement_passes_over_honest_nodes_and_is_otherwise_the_same():
    ring = load_graph("ring", 6)
    for seed in range(40):
        usual, sparing = place_curious(ring, 3, seed=seed), place_curious(ring, 3, seed=seed, honest=[2])
        assert len(sparing) == 3 and 2 not in sparing and set(usual) - {2} <= set(sparing)


def test_the_fingerprint_hashes_the_text_that_stored_results_were_given():
    graph = load_graph("ring", 70_000)
    text = repr((graph.nodes, sorted(map(sorted, graph.edges()))))
    assert graph.fingerprint == hashlib.sha256(text.encode()).hexdigest()[:16]
