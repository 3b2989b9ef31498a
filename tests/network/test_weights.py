"""Mixing weights and spectra, against their definitions and closed forms."""

import networkx as nx
import numpy as np
import pytest

from mpidist.errors import InputError
from mpidist.network import Graph, laplacian_spectrum, load_graph, mixing, spectrum


def assembled(graph, kind):
    """W from the agents' rows, checked against their columns."""
    weights, matrix = mixing(graph, kind), np.zeros((graph.size, graph.size))
    for rank in range(graph.size):
        matrix[rank, [rank, *graph.senders(rank)]] = weights.row(rank)
    for rank in range(graph.size):
        assert weights.column(rank).tolist() == matrix[list(graph.receivers(rank)), rank].tolist()
    return matrix


ARROWS = [(0, 1), (0, 2), (1, 2), (2, 0)]


@pytest.mark.parametrize(
    ("graph", "kind", "sixths"),
    [
        (load_graph("path:3"), "metropolis", [[4, 2, 0], [2, 2, 2], [0, 2, 4]]),
        (load_graph("path:3"), "lazy-metropolis", [[5, 1, 0], [1, 4, 1], [0, 1, 5]]),
        (load_graph("path:3"), "column-stochastic", [[3, 2, 0], [3, 2, 3], [0, 2, 3]]),
        (Graph.from_links(3, ARROWS, True), "column-stochastic", [[2, 0, 3], [2, 3, 0], [2, 3, 3]]),
        (Graph.from_links(3, ARROWS, True), "row-stochastic", [[3, 0, 3], [3, 3, 0], [2, 2, 2]]),
        (
            Graph.from_links(3, [(2, 1), (0, 1)], weights=[1 / 2, 1 / 6]),
            "file",
            [[5, 1, 0], [1, 2, 3], [0, 3, 3]],
        ),
        (
            Graph.from_links(3, ARROWS, True, weights=[1 / 6, 1 / 3, 1, 1 / 2]),
            "file",
            [[3, 0, 3], [1, 0, 0], [2, 6, 3]],
        ),
    ],
)
def test_weights_and_their_spectrum(graph, kind, sixths):
    expected = np.array(sixths) / 6
    assert assembled(graph, kind) == pytest.approx(expected)
    weights, values = mixing(graph, kind), np.linalg.eigvals(expected)
    rho = np.sort(np.abs(values))[-2]
    ends = np.sort(values)[[1, 0]] if (expected == expected.T).all() else (rho, -rho)
    assert [weights.rho, weights.second, weights.smallest] == pytest.approx([rho, *ends])
    assert mixing(graph, kind) is weights


def test_one_node():
    graph = load_graph("ring:1")
    assert (mixing(graph, "metropolis").rho, laplacian_spectrum(graph)) == (0, (1, 1))
    assert mixing(graph, "file").row(0).tolist() == [1]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (None, "no link weights"),
        ([0.2, 0.2, 0.2, np.nan], "link 0 3 has none"),
        ([0.2, 0.2, -0.2, 0.2], "link 2 3 has the weight -0.2"),
        ([0.2, 0.6, 0.6, 0.2], "node 2 add up to 1.2"),
        ([0.5] * 4, "do not mix"),
    ],
)
def test_file_weights_are_checked(weights, message):
    graph = Graph.from_links(4, [(0, 1), (1, 2), (2, 3), (3, 0)], weights=weights)
    with pytest.raises(InputError, match=message):
        mixing(graph, "file")


def test_an_odd_cycle_mixes_without_own_weights():
    graph = Graph.from_links(3, [(0, 1), (1, 2), (2, 0)], weights=[0.5] * 3)
    assert mixing(graph, "file").rho == pytest.approx(0.5)


def test_a_kind_that_does_not_apply_is_refused():
    with pytest.raises(InputError, match="directed"):
        mixing(load_graph("directed-ring:3"), "metropolis")
    with pytest.raises(InputError, match="Did you mean 'metropolis'"):
        mixing(load_graph("ring:3"), "metropolys")


def test_closed_forms_on_large_graphs():
    size = 3000
    path = 2 - 2 * np.cos(np.pi * np.array([1, size - 1]) / size)
    assert laplacian_spectrum(load_graph("path", size)) == pytest.approx(path, rel=1e-6)
    assert laplacian_spectrum(load_graph("star", size)) == pytest.approx((1, size))
    gap = 1 - mixing(load_graph("ring", size), "metropolis").rho
    assert gap == pytest.approx(2 / 3 * (1 - np.cos(2 * np.pi / size)), rel=1e-6)
    gap = 1 - mixing(load_graph("directed-ring", size), "column-stochastic").rho
    assert gap == pytest.approx(1 - np.cos(np.pi / size), rel=1e-5)


@pytest.mark.parametrize("name", ["grid", "small-world", "geometric", "star", "complete"])
def test_iterative_methods_agree_with_dense_ones(name, monkeypatch):
    monkeypatch.setattr(spectrum, "DENSE_SYMMETRIC", 0)
    monkeypatch.setattr(spectrum, "DENSE_GENERAL", 0)
    graph = load_graph(name, 150)
    weights = np.random.default_rng(1).uniform(0.5, 2, len(graph.links))
    other = nx.Graph()
    other.add_weighted_edges_from(zip(*graph.links.T, weights, strict=True))
    assert laplacian_spectrum(graph, weights) == pytest.approx(
        nx.laplacian_spectrum(other)[[1, -1]], rel=1e-6
    )
    for kind in ("metropolis", "column-stochastic"):
        moduli = np.sort(np.abs(np.linalg.eigvals(assembled(graph, kind))))
        assert mixing(graph, kind).rho == pytest.approx(moduli[-2], abs=1e-7)


@pytest.mark.parametrize("chords", [8, 800])
@pytest.mark.parametrize("kind", ["column-stochastic", "row-stochastic"])
def test_rho_of_a_large_directed_graph(chords, kind):
    extra = np.random.default_rng(0).integers(400, size=(chords, 2))
    graph = Graph.from_links(400, np.vstack([load_graph("directed-ring:400").links, extra]), True)
    moduli = np.sort(np.abs(np.linalg.eigvals(assembled(graph, kind))))
    assert 1 - mixing(graph, kind).rho == pytest.approx(1 - moduli[-2], rel=0.05)
