"""Graphs, trees and generators, against NetworkX."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from mpidist.errors import InputError
from mpidist.network import GENERATORS, Graph, load_graph
from mpidist.network import graph as graph_module
from mpidist.network.layout import positions


def reference(graph):
    other = nx.empty_graph(graph.size, nx.DiGraph if graph.directed else nx.Graph)
    other.add_edges_from(graph.links.tolist())
    return other


def digraph(seed):
    other = nx.gnm_random_graph(40, 25, seed=seed, directed=True)
    nx.add_cycle(other, range(40))
    return load_graph(other)


SAMPLES = [load_graph(name, 37) for name in GENERATORS] + [digraph(seed) for seed in range(3)]


@pytest.mark.parametrize(
    "labels",
    [["-10", "-2", "0", "0.25", "0.5", "2", "10"], ["7", "Bus1", "bus2", "bus10", "bus10a", "c"]],
)
def test_ranks_follow_the_natural_order(labels):
    graph = Graph.from_links(labels[::-1], [(0, 1)])
    assert graph.labels == tuple(labels)
    assert graph.links.tolist() == [[len(labels) - 2, len(labels) - 1]]


def test_links_are_sorted_distinct_and_fixed():
    graph = Graph.from_links(3, [(2, 1), (1, 1), (1, 2), (1, 0)])
    assert graph.links.tolist() == [[0, 1], [1, 2]]
    assert graph.link_index(2, 1) == graph.link_index(1, 2) == 1
    with pytest.raises(KeyError):
        graph.link_index(0, 2)
    with pytest.raises(ValueError, match="read-only"):
        graph.links[0, 0] = 2


def test_the_digest_tells_graphs_apart():
    graphs = [
        Graph.from_links(3, [(0, 1)]),
        Graph.from_links(3, [(0, 2)]),
        Graph.from_links("abc", [(0, 1)]),
        Graph.from_links(3, [(0, 1)], directed=True),
        Graph.from_links(3, [(0, 1)], weights=[0.5]),
    ]
    assert len({graph.digest for graph in graphs}) == 5
    assert Graph.from_links(3, [(1, 0), (0, 1)]).digest == graphs[0].digest


def test_separated_nodes_are_named():
    with pytest.raises(InputError, match=r"not connected.*from node a to c, d\. Add"):
        Graph.from_links("abcd", [(0, 1), (2, 3)]).require_connected()
    with pytest.raises(InputError, match=r"not strongly connected.*from c to node a"):
        Graph.from_links("abc", [(0, 1), (1, 0), (1, 2)], directed=True).require_connected()


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("sample", SAMPLES)
def test_neighbours_diameter_and_trees(sample, large, monkeypatch):
    if large:
        monkeypatch.setattr(graph_module, "EXACT_NODES", 0)
    graph = Graph.from_links(sample.size, sample.links, sample.directed)
    other = reference(graph).to_directed()
    hops, tree = nx.floyd_warshall_numpy(other), graph.tree
    assert graph.diameter == hops.max() <= graph.diameter_bound <= (1 + large) * hops.max()
    assert tree.up_depth == tuple(hops[:, tree.root])
    assert tree.down_depth == tuple(hops[tree.root])
    assert tree.up_parent[tree.root] == tree.down_parent[tree.root] == -1
    for rank in other:
        assert graph.senders(rank) == tuple(sorted(other.predecessors(rank)))
        assert graph.receivers(rank) == tuple(sorted(other.successors(rank)))
        if rank != tree.root:
            up, down = tree.up_parent[rank], tree.down_parent[rank]
            assert hops[rank, up] == tree.up_depth[rank] - tree.up_depth[up] == 1
            assert hops[down, rank] == tree.down_depth[rank] - tree.down_depth[down] == 1
            assert rank in tree.up_children(up) and rank in tree.down_children(down)
    heights = hops.max(axis=0) + hops.max(axis=1)
    if not large:
        assert tree.root == np.flatnonzero(heights == heights.min())[-1]
    assert tree.up_height + tree.down_height <= 1.3 * heights.min()


@pytest.mark.parametrize("name", GENERATORS)
def test_generators_are_connected_at_every_size(name):
    for size in range(1, 20):
        graph = load_graph(name, size, seed=size)
        assert graph.labels == tuple(map(str, range(size)))
        assert nx.is_strongly_connected(reference(graph).to_directed())
        assert graph.digest == load_graph(f"{name}:{size}", seed=size).digest
    assert load_graph(name, 1).diameter_bound == 0


def test_generators_have_their_shapes():
    shapes = {
        "ring": nx.cycle_graph(9),
        "path": nx.path_graph(9),
        "star": nx.star_graph(8),
        "complete": nx.complete_graph(9),
        "grid": nx.grid_2d_graph(3, 3),
        "directed-ring": nx.cycle_graph(9, nx.DiGraph),
    }
    for name, shape in shapes.items():
        assert nx.is_isomorphic(reference(load_graph(name, 9)), shape)
    assert [len(load_graph("small-world", size).links) for size in (10, 50)] == [10, 100]
    assert len({load_graph("small-world", 50, seed=seed).digest for seed in range(3)}) == 3
    graph = load_graph("geometric", 60)
    points = np.array([node["pos"] for node in graph.attributes])
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    within = np.triu(gaps <= gaps[tuple(graph.links.T)].max(), 1)
    assert np.argwhere(within).tolist() == graph.links.tolist()


@pytest.mark.parametrize(
    ("source", "keywords", "message"),
    [
        ("ring", {}, "-n"),
        ("ring:0", {}, "whole number from 1"),
        ("ring:many", {}, "whole number from 1"),
        ("complete:50000", {}, "links"),
        ("rnig", {}, "Did you mean 'ring'"),
        ("absent.edges", {}, "no such file"),
        ("ring:4", {"directed": True}, "directed-ring"),
        ("ring:4", {"form": "table"}, "edges, matrix"),
        (5, {}, "not int"),
        (nx.Graph(), {}, "no nodes"),
        (nx.Graph([(1, "1")]), {}, "two nodes have the label '1'"),
    ],
)
def test_a_bad_source_is_named(source, keywords, message):
    with pytest.raises(InputError, match=message):
        load_graph(source, **keywords)


def test_a_small_run_imports_neither_networkx_nor_scipy(tmp_path):
    (tmp_path / "g.edges").write_text("a b\nb c\n")
    script = """
import sys
from mpidist.network import *
for graph in [load_graph(name, 30) for name in [*GENERATORS, sys.argv[1]]]:
    graph.tree, graph.diameter_bound, laplacian_spectrum(graph), mixing(graph, "row-stochastic").rho
print(sorted({"networkx", "scipy", "openpyxl", "matplotlib"} & set(sys.modules)))
"""
    command = [sys.executable, "-c", script, tmp_path / "g.edges"]
    assert subprocess.check_output(command, text=True).strip() == "[]"


def test_positions_are_the_nodes_own_if_all_have_some():
    places = [{"Longitude": 10, "Latitude": 50}, {"pos": "14,50"}, {"x": 10, "y": 52}]
    graph = Graph.from_links(3, [(0, 1)], attributes=places)
    assert positions(graph).tolist() == [[0, 0.25], [1, 0.25], [0, 0.75]]


@pytest.mark.parametrize("size", [12, 1200])
def test_a_ring_is_drawn_round(size):
    radii = np.linalg.norm(positions(load_graph("ring", size)) - 0.5, axis=1)
    assert radii == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("links", [[], [(0, 1), (2, 3)], [(0, leaf) for leaf in range(1, 6)]])
def test_no_two_nodes_are_drawn_together(links):
    points = positions(Graph.from_links(6, links))
    assert (np.linalg.norm(points[:, None] - points, axis=2) + np.eye(6)).min() > 0.1
    assert positions(load_graph("ring", 1)).tolist() == [[0.5, 0.5]]
