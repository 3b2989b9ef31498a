"""Seeded, connected graphs of any size."""

import math
from collections.abc import Callable
from itertools import count

import numpy as np

from mpidist.arrays import Array, Indices
from mpidist.errors import InputError
from mpidist.network.graph import Graph

MOST_LINKS = 5_000_000
# Watts-Strogatz: the chance that a link is moved, and the most nodes with mean degree 2.
REWIRING = 0.1
SPARSE_UP_TO = 12


def _ring_links(size: int, step: int = 1) -> Indices:
    nodes = np.arange(size)
    return np.column_stack([nodes, (nodes + step) % size])


def ring(size: int, seed: int) -> Graph:
    """A cycle."""
    return Graph.from_links(size, _ring_links(size)[: size if size > 2 else size - 1])


def directed_ring(size: int, seed: int) -> Graph:
    """Each node sends to the next."""
    return Graph.from_links(size, _ring_links(size) if size > 1 else [], directed=True)


def path(size: int, seed: int) -> Graph:
    """A line."""
    return Graph.from_links(size, _ring_links(size)[:-1])


def star(size: int, seed: int) -> Graph:
    """Node 0 joined to all the others."""
    return Graph.from_links(size, [(0, leaf) for leaf in range(1, size)])


def complete(size: int, seed: int) -> Graph:
    """Every pair joined."""
    if size * (size - 1) // 2 > MOST_LINKS:
        raise InputError(
            f"a complete graph of {size:,} nodes has over {MOST_LINKS:,} links. "
            "Use a sparse one, such as small-world."
        )
    return Graph.from_links(size, np.column_stack(np.triu_indices(size, 1)))


def grid(size: int, seed: int) -> Graph:
    """Rows of ceil(sqrt(size)) nodes; the last may be short."""
    width = math.isqrt(size - 1) + 1
    across = [(node - 1, node) for node in range(size) if node % width]
    down = [(node - width, node) for node in range(width, size)]
    places = [{"pos": [node % width, -(node // width)]} for node in range(size)]
    return Graph.from_links(size, across + down, attributes=places)


def small_world(size: int, seed: int) -> Graph:
    """Watts-Strogatz: a ring lattice with some links moved, drawn again until it is connected."""
    if size <= 3:
        return ring(size, seed)
    rng = np.random.default_rng(seed)
    steps = (1,) if size <= SPARSE_UP_TO else (1, 2)
    lattice = np.vstack([_ring_links(size, step) for step in steps])
    while True:
        links = lattice.tolist()
        taken = {frozenset(link) for link in links}
        for moved in np.flatnonzero(rng.random(len(links)) < REWIRING):
            link = [links[moved][0], int(rng.integers(size))]
            if link[0] != link[1] and frozenset(link) not in taken:
                taken ^= {frozenset(links[moved]), frozenset(link)}
                links[moved] = link
        graph = Graph.from_links(size, links)
        if graph.connected:
            return graph


def geometric(size: int, seed: int) -> Graph:
    """Random points in the unit square, joined within a radius that grows until all are."""
    points = np.random.default_rng(seed).random((size, 2))
    places = [{"pos": point} for point in points.tolist()]
    radius = math.sqrt((math.log(size) + 4) / (math.pi * size))
    while True:
        graph = Graph.from_links(size, _pairs_within(points, radius), attributes=places)
        if graph.connected:
            return graph
        radius *= 1.15


def _pairs_within(points: Array, radius: float) -> Indices:
    """Sweep from left to right, pairing each point with the one `step` places further on."""
    order = np.argsort(points[:, 0], kind="stable")
    x, y = points[order, 0], points[order, 1]
    pairs = [np.empty((0, 2), dtype=np.int64)]
    for step in count(1):
        across = x[step:] - x[:-step]
        if not (across <= radius).any():
            break
        near = np.flatnonzero(across**2 + (y[step:] - y[:-step]) ** 2 <= radius**2)
        pairs.append(np.column_stack([order[near], order[near + step]]))
    return np.vstack(pairs)


GENERATORS: dict[str, Callable[[int, int], Graph]] = {
    "ring": ring,
    "path": path,
    "star": star,
    "complete": complete,
    "grid": grid,
    "small-world": small_world,
    "geometric": geometric,
    "directed-ring": directed_ring,
}
