"""Time and memory of reading tables and edge lists, and of a graph's set-up.

    python benchmarks/reading.py [--rows 100000 1000000] [--nodes 10000] [--xlsx]

Each figure comes from a fresh process. Time is processor time, and memory is the growth of the
process's peak.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mpidist.files.tables import read_table
from mpidist.network import GENERATORS, laplacian_spectrum, load_graph, mixing

NAMES = ["a", "b", "c", "d", "e"]
MIB = 2**20


def write_table(path: Path, rows: int) -> None:
    values = np.random.default_rng(0).normal(size=(rows, len(NAMES))).round(6)
    if path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in [NAMES, *values.tolist()]:
            sheet.append(row)
        book.save(path)
        return
    np.savetxt(path, values, "%.6f", ",", header=",".join(NAMES), comments="")
    if path.stem == "semicolons":
        path.write_text(path.read_text().replace(",", ";").replace(".", ","))


def write_edges(path: Path, rows: int) -> None:
    np.savetxt(path, np.random.default_rng(0).integers(rows // 10, size=(rows, 2)), "%d")


def read_columns(path: Path) -> None:
    table = read_table(path)
    for name in NAMES:
        table.numbers(name)


def set_up(name: str) -> tuple[object, ...]:
    """All that a rank derives from the graph before a solve."""
    graph = load_graph(name)
    weights = mixing(graph, "column-stochastic" if graph.directed else "metropolis")
    return graph.diameter_bound, graph.tree, weights.rho, laplacian_spectrum(graph)


def measure(work: Callable[..., object], *arguments: object) -> tuple[float, float]:
    """Seconds and MiB."""
    unit = 1 if sys.platform == "darwin" else 1024
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    with threadpool_limits(1):
        work(*arguments)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak
    return time.process_time() - start, grown * unit / MIB


def apart(work: Callable[..., Any], *arguments: object) -> Any:
    """The result of a call in a process of its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="*", default=[100_000, 1_000_000])
    parser.add_argument("--nodes", type=int, default=10_000)
    parser.add_argument("--xlsx", action="store_true", help="workbooks too, which takes minutes")
    args = parser.parse_args()
    files = ["commas.csv", "semicolons.csv", *["book.xlsx"] * args.xlsx, "links.edges"]
    print("| file | rows | size, MiB | time, s | memory, MiB |\n|---|---|---|---|---|")
    with TemporaryDirectory() as folder:
        for path in (Path(folder, name) for name in files):
            edges = path.suffix == ".edges"
            for rows in args.rows:
                apart(write_edges if edges else write_table, path, rows)
                seconds, memory = apart(measure, load_graph if edges else read_columns, path)
                size = path.stat().st_size / MIB
                print(f"| {path.name} | {rows:,} | {size:.1f} | {seconds:.2f} | {memory:.0f} |")
    print(f"\n| graph of {args.nodes:,} nodes | set-up, s |\n|---|---|")
    for name in GENERATORS:
        if name != "complete":
            print(f"| {name} | {apart(measure, set_up, f'{name}:{args.nodes}')[0]:.2f} |")


if __name__ == "__main__":
    main()
