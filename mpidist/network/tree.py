"""Breadth-first trees for summing up to a root and spreading back down, along the arrows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpidist.network.paths import Adjacency, breadth_first

SWEEPS = 5


@dataclass(frozen=True)
class Tree:
    """Shortest paths to the root (up) and from it (down). They coincide on undirected graphs.

    A node sends to its `up_parent` and hears from its `down_parent`; both are -1 at the root.
    """

    root: int
    up_parent: tuple[int, ...]
    up_depth: tuple[int, ...]
    down_parent: tuple[int, ...]
    down_depth: tuple[int, ...]

    @cached_property
    def up_height(self) -> int:
        """The most hops from any node to the root."""
        return max(self.up_depth)

    @cached_property
    def down_height(self) -> int:
        """The most hops from the root to any node."""
        return max(self.down_depth)

    def up_children(self, rank: int) -> tuple[int, ...]:
        """The ranks whose next hop towards the root is `rank`."""
        return self._up_children[rank]

    def down_children(self, rank: int) -> tuple[int, ...]:
        """The ranks to which `rank` passes on what comes from the root."""
        return self._down_children[rank]

    @cached_property
    def _up_children(self) -> list[tuple[int, ...]]:
        return _children(self.up_parent)

    @cached_property
    def _down_children(self) -> list[tuple[int, ...]]:
        return _children(self.down_parent)


def rooted_at(root: int, senders: Adjacency, receivers: Adjacency) -> Tree:
    """Both trees at `root`."""
    up = breadth_first(senders, root)
    down = up if receivers is senders else breadth_first(receivers, root)
    return Tree(root, tuple(up[1]), tuple(up[0]), tuple(down[1]), tuple(down[0]))


def near_centre(senders: Adjacency, receivers: Adjacency) -> Tree:
    """The lowest tree of a few sweeps, each from the far end of the last and then the middle."""
    size = len(senders)
    tree = rooted_at(size - 1, senders, receivers)
    tried = [tree]
    # Lower bounds on the heights that each node would have as the root.
    up, down = np.zeros(size, dtype=int), np.zeros(size, dtype=int)
    for _ in range(SWEEPS):
        farthest = int(np.argmax(np.add(tree.up_depth, tree.down_depth)))
        for seen in (tree, rooted_at(farthest, senders, receivers)):
            up, down = np.maximum(up, seen.down_depth), np.maximum(down, seen.up_depth)
        middle = size - 1 - int(np.argmin((up + down)[::-1]))
        if any(middle == earlier.root for earlier in tried):
            break
        tree = rooted_at(middle, senders, receivers)
        tried.append(tree)
    return min(tried, key=lambda tree: (tree.up_height + tree.down_height, -tree.root))


def _children(parents: tuple[int, ...]) -> list[tuple[int, ...]]:
    children: list[list[int]] = [[] for _ in parents]
    for child, parent in enumerate(parents):
        if parent >= 0:
            children[parent].append(child)
    return [tuple(ranks) for ranks in children]
