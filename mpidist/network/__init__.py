"""The communication graph: its files, generators, trees, weights and spectrum."""

from mpidist.network.generators import GENERATORS
from mpidist.network.graph import Graph
from mpidist.network.load import load_graph
from mpidist.network.tree import Tree
from mpidist.network.weights import Mixing, laplacian_spectrum, mixing

__all__ = ["GENERATORS", "Graph", "Mixing", "Tree", "laplacian_spectrum", "load_graph", "mixing"]
