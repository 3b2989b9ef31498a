"""Where to draw each node."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpidist.arrays import Array
from mpidist.network.graph import Graph
from mpidist.network.paths import breadth_first

PIVOTS = 40
# Up to this many nodes, all distances are fitted; beyond, only those to the pivots.
REFINED_NODES = 1000


def positions(graph: Graph) -> Array:
    """N by 2 points in the unit square, y upwards: the nodes' own if all have some."""
    given = [own_position(attributes) for attributes in graph.attributes]
    points = np.array(given) if None not in given else np.zeros((graph.size, 2))
    if graph.size > 1 and not np.ptp(points, axis=0).any():
        points = _by_hops(graph)
    points = points - (points.max(axis=0) + points.min(axis=0)) / 2
    return np.asarray(0.5 + points / (np.ptp(points, axis=0).max() or 1.0))


def own_position(attributes: Mapping[str, Any]) -> tuple[float, float] | None:
    named = {str(name).lower(): value for name, value in attributes.items()}
    drawn = named.get("graphics")
    pos = named.get("pos")
    candidates = [
        (named.get("longitude"), named.get("latitude")),
        (named.get("lon", named.get("lng")), named.get("lat")),
        pos.strip("()[]!").replace(",", " ").split() if isinstance(pos, str) else pos,
        (named.get("x"), named.get("y")),
        (drawn.get("x"), drawn.get("y")) if isinstance(drawn, Mapping) else None,
    ]
    for candidate in candidates:
        try:
            x, y = map(float, candidate)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            continue
        if math.hypot(x, y) < 1e100:
            return x, y
    return None


def _by_hops(graph: Graph) -> Array:
    """Points whose distances match the hops between the nodes: pivot scaling, then stress."""
    size = graph.size
    neighbours = [sorted({*graph.senders(rank), *graph.receivers(rank)}) for rank in range(size)]
    refine = size <= REFINED_NODES and size * len(graph.arcs) <= 20_000_000
    pivots, nearest, found = [0], np.full(size, np.inf), []
    for _ in range(size if refine else PIVOTS):
        depth = np.array(breadth_first(neighbours, pivots[-1])[0], dtype=float)
        found.append(depth)
        nearest = np.minimum(nearest, np.where(depth < 0, np.inf, depth))
        pivots.append(int(nearest.argmax()))
    hops = np.array(found)
    hops[hops < 0] = hops.max() + 1  # Separate parts lie just beyond each other.

    squares = hops[:PIVOTS].T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, scales, _ = np.linalg.svd(centred, full_matrices=False)
    points = axes[:, :2] * np.sqrt(scales[:2])
    points *= hops.max() / np.ptp(points, axis=0).max()
    # Nodes with the same hops to every pivot would coincide.
    points += np.random.default_rng(0).normal(scale=0.1, size=points.shape)
    return _relax(points, hops[np.argsort(pivots[:-1])]) if refine else np.asarray(points)


def _relax(points: Array, hops: Array) -> Array:
    """Move each node towards where the others would have it, the near ones counting most."""
    pull = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    weight = pull**2
    total = weight.sum(axis=1, keepdims=True)
    for _ in range(300 if len(points) <= 200 else 40):
        x, y = points.T
        push = pull / np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + 1e-12)
        wanted = (weight - push) @ points + push.sum(axis=1, keepdims=True) * points
        points = 0.2 * points + 0.8 * wanted / total
    return points
