"""The Hock-Schittkowski problems, split among four agents on a ring, with no option set.

python -m benchmarks.suite [--simulate] [--algorithm A] [NUMBER ...]
"""

import argparse
import statistics

import numpy as np

import mpidist
from benchmarks.harness import on_ranks, table
from benchmarks.hock_schittkowski import PROBLEMS, split, verify


def measure(numbers, algorithm, simulate=False):
    run = mpidist.simulate if simulate else mpidist.solve
    results = [run(split(PROBLEMS[k]), "ring:4", algorithm, time_limit=20) for k in numbers]
    return [(result.status, result.nit, result.seconds, result.x.tolist()) for result in results]


def verdict(problem, status, x):
    if status != "converged":
        return status
    if not verify(problem, x):
        return "falsely converged"
    published = abs(problem.cost(x) - problem.optimum) <= 1e-5 * max(1, abs(problem.optimum))
    return "the published optimum" if published else "another local minimum"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, default=sorted(PROBLEMS))
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--simulate", action="store_true")
    args = parser.parse_args()
    if args.simulate:
        runs = measure(args.numbers, args.algorithm, simulate=True)
    else:
        runs = on_ranks(4, "suite", "measure", args.numbers, args.algorithm, timeout=3000)
    groups = {}
    for k, (status, rounds, seconds, x) in zip(args.numbers, runs, strict=True):
        groups.setdefault(verdict(PROBLEMS[k], status, np.array(x)), []).append(
            (k, rounds, seconds)
        )
    row = table("ended at", "problems", "rounds: median, most", "seconds: median, most", "numbers")
    for name, group in groups.items():
        numbers, rounds, seconds = zip(*group, strict=True)
        row(
            name,
            len(group),
            f"{statistics.median(rounds):.0f}, {max(rounds)}",
            f"{statistics.median(seconds):.2f}, {max(seconds):.2f}",
            ", ".join(map(str, numbers)),
        )


if __name__ == "__main__":
    main()
