"""Iterations to `converged` on defaults, for the methods that can run each kind of problem.

python -m benchmarks.choosing
"""

import mpidist
from benchmarks.harness import table
from mpidist.algorithms import METHODS

MOST = 10_000
PROBLEMS = {
    "quadratic": ("quadratic", "ring:10", {}),
    "logistic": ("logistic", "ring:10", {}),
    "lasso": ("huber", "ring:10", {"params": {"l1": 1.0}}),
    "localization": ("localization", "small-world:10", {}),
    "flow": ("flow", None, {}),
    "directed": ("quadratic", "directed-ring:10", {}),
    "30% of links down": ("logistic", "ring:10", {"link_failure": 0.3}),
    "charging": ("charging", "ring:10", {}),
}


def iterations(problem, graph, settings, algorithm):
    try:
        result = mpidist.simulate(problem, graph, algorithm, max_iter=MOST, **settings)
    except mpidist.InputError:
        return ""
    return result.nit if result.success else "more" if result.nit == MOST else result.status


def main():
    row = table("method", *PROBLEMS)
    for name in METHODS:
        row(f"`{name}`", *(iterations(*case, name) for case in PROBLEMS.values()))


if __name__ == "__main__":
    main()
