"""The network of the `flow` problem: the paper's, or one from a table of arcs.

A row `A,B` is an arc from node A to node B, and `source,A` an arc on which A draws from outside.
Each of these carries one variable, in the order of the rows. A row `A,sink` is no variable: it
gives node A a fixed demand, from the `demand` parameter or else the `demand` column.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpidist.arrays import Array, Indices
from mpidist.errors import InputError, listing
from mpidist.files.tables import read_table
from mpidist.models.instances import names_many_files, refuse_rows
from mpidist.models.params import Params
from mpidist.network.graph import Graph
from mpidist.network.labels import natural_key

SOURCE, SINK = "source", "sink"
OUTSIDE = -1
SHARED_ONLY = "flow needs the whole table of arcs: give a path without {rank} or {label}."

# Table I of Matei and Baras prints h_8 = x_1 + x_12 - x_16, which leaves x_4 entering no node.
# Here x_4 runs from node 1 to node 8.
PAPER = (
    "source-1 source-2 source-3 1-8 1-4 2-4 2-5 3-5 3-10 4-6 5-7 6-8 6-9 7-9 7-10 8-11 9-11 9-12 "
    "10-12 11-sink 12-sink"
)


@dataclass(frozen=True)
class FlowNetwork:
    """Who talks to whom, each variable's (from, to) as ranks or OUTSIDE, and each node's demand."""

    graph: Graph
    arcs: Indices
    demands: Array


def flow_network(params: Params, data: Path | None) -> FlowNetwork:
    rows, amounts = (
        ([arc.split("-") for arc in PAPER.split()], None) if data is None else _read(data)
    )
    labels = sorted({node for row in rows for node in row} - {SOURCE, SINK}, key=natural_key)
    rank = {SOURCE: OUTSIDE, **{label: index for index, label in enumerate(labels)}}
    arcs = np.array([(rank[tail], rank[head]) for tail, head in rows if head != SINK])
    consumers = [tail for tail, head in rows if head == SINK]
    if amounts is None or params.given("demand"):
        amounts = params.numbers("demand")
    if len(amounts) != len(consumers):
        raise InputError(
            f"the flow parameter 'demand' has {len(amounts)} values, and the nodes with a demand "
            f"are {listing(consumers)}. Give one value for each, joined by commas."
        )
    demands = np.zeros(len(labels))
    np.add.at(demands, [rank[node] for node in consumers], amounts)
    return FlowNetwork(Graph.from_links(labels, arcs[arcs[:, 0] != OUTSIDE]), arcs, demands)


def _read(path: Path) -> tuple[list[list[str]], list[float] | None]:
    """The rows' (from, to), and the demands of the rows into the sink if a column holds them."""
    if names_many_files(path):
        raise InputError(SHARED_ONLY)
    table = read_table(path, ("from", "to"))
    tails, heads = (
        np.array([w.lower() if w.lower() in (SOURCE, SINK) else w for w in table.words(name)], str)
        for name in ("from", "to")
    )
    supplies, demands = tails == SOURCE, heads == SINK
    refuse_rows(
        table, (tails == "") | (heads == ""), "an end is empty. Name a node, source or sink."
    )
    refuse_rows(table, tails == heads, "the arc ends where it starts. Remove it.")
    refuse_rows(
        table,
        (tails == SINK) | (heads == SOURCE) | (supplies & demands),
        "write a supply as `source,NODE` and a demand as `NODE,sink`.",
    )
    if not supplies.any() or not demands.any():
        raise InputError(
            f"{table.path} needs a supply and a demand: give at least one row `source,NODE` and "
            "one row `NODE,sink`."
        )
    rows: list[list[str]] = np.column_stack([tails, heads]).tolist()
    if not table.has("demand"):
        return rows, None
    amounts = table.numbers("demand")
    refuse_rows(
        table, ~demands & (amounts != 0), "only a row into sink has a demand. Write 0 here."
    )
    return rows, amounts[demands].tolist()
