"""Hop counts on adjacency lists."""

from collections.abc import Sequence
from typing import TypeAlias

Adjacency: TypeAlias = Sequence[Sequence[int]]


def breadth_first(neighbours: Adjacency, start: int) -> tuple[list[int], list[int]]:
    """Each node's hops from `start` and its parent on the way; -1 where there is none."""
    depth, parent = [-1] * len(neighbours), [-1] * len(neighbours)
    depth[start] = 0
    queue = [start]
    for node in queue:
        for other in neighbours[node]:
            if depth[other] < 0:
                depth[other], parent[other] = depth[node] + 1, node
                queue.append(other)
    return depth, parent


def eccentricities(neighbours: Adjacency) -> list[int]:
    """Each node's hops to the farthest one, on a connected graph.

    All searches advance together: an integer's bits are the nodes within reach so far.
    """
    size = len(neighbours)
    everyone = (1 << size) - 1
    reach = [1 << node for node in range(size)]
    hops = [0] * size
    searching = list(range(size))
    while searching := [node for node in searching if reach[node] != everyone]:
        before = reach.copy()
        for node in searching:
            bits = before[node]
            for other in neighbours[node]:
                bits |= before[other]
            reach[node] = bits
            hops[node] += 1
    return hops
