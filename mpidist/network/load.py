"""One way in for every source of a graph."""

from pathlib import Path
from typing import Any

from mpidist.errors import InputError
from mpidist.files.text import read_text
from mpidist.network.generators import GENERATORS
from mpidist.network.graph import Graph


def load_graph(
    source: Any,
    size: int | None = None,
    *,
    directed: bool = False,
    seed: int = 0,
    form: str | None = None,
) -> Graph:
    """The graph of a file, a generator name, a NetworkX graph or a `Graph`."""
    if isinstance(source, Graph):
        return source
    if not isinstance(source, str | Path):
        index = {node: at for at, node in enumerate(source)}
        pairs = [(index[a], index[b]) for a, b in source.edges()]
        return Graph.from_links(index, pairs, source.is_directed())
    name, _, count = str(source).partition(":")
    if name in GENERATORS:
        size = int(count) if count else size
        if size is None:
            raise InputError(f"the {name} generator needs a size. Give it with -n.")
        return GENERATORS[name](size, seed)
    rows = [line.split("#")[0].split() for line in read_text(Path(source)).splitlines()]
    index = {}
    pairs = [
        (index.setdefault(row[0], len(index)), index.setdefault(row[1], len(index)))
        for row in rows
        if row
    ]
    return Graph.from_links(index, pairs, directed)
