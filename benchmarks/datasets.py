"""The public data sets of the Newton-consensus paper, as runs on 30 agents."""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from mpidist import Agent
from mpidist.models import MODELS


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="a folder with spambase.csv and housing.csv")
    parser.add_argument("--graph", default="geometric:30", help="a graph of 30 nodes")
    return parser.parse_args()


def runs(args):
    """Keywords for `mpidist.simulate`, by name."""
    spam = {"build": "logistic", "graph": args.graph, "data": args.data / "spambase.csv"}
    return {
        "Spambase, 3 features": spam
        | {"params": {"target": "spam", "features": "make,address,all"}},
        "Housing": spam | {"build": "huber", "data": args.data / "housing.csv", "params": {}},
        "Spambase, 57 features": spam | {"params": {"target": "spam"}},
    }


def central_solution(run, agents=30):
    """The minimizer, by SciPy on the whole problem."""
    build = MODELS[run["build"]].build
    parts = [build(Agent(k, agents, params=run["params"], data=run["data"])) for k in range(agents)]

    def total(name):
        return lambda x: sum(getattr(part, name)(x) for part in parts)

    gradient, hessian = total("gradient"), total("hessian")
    x = minimize(total("cost"), parts[0].x0, jac=gradient, hess=hessian, method="trust-exact").x
    for _ in range(3):
        x = x - np.linalg.solve(hessian(x), gradient(x))
    return x
