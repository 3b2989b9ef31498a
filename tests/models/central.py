"""Build every agent's problem in one place, and solve their sum with SciPy."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, minimize

from mpidist import Agent, Equality
from mpidist.models import MODELS


def problems(name, size, data=None, *, seed=0, **params):
    """Each agent's problem; a `data` path with {rank} names one file an agent."""
    own = "{rank}" in str(data)
    paths = [data.with_name(data.name.format(rank=r)) if own else data for r in range(size)]
    return [
        MODELS[name].build(Agent(r, size, params=params, data=path, seed=seed, owns_data=own))
        for r, path in enumerate(paths)
    ]


def write(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


def total(parts, x):
    return sum(part.cost(x) for part in parts)


def differences(fun, x, step=1e-6):
    """Central differences, with the variable along the last axis."""
    slopes = [np.subtract(fun(x + e), fun(x - e)) / (2 * step) for e in step * np.eye(len(x))]
    return np.stack(slopes, axis=-1)


def newton(parts):
    """The minimizer of an unconstrained sum."""
    return minimize(
        lambda x: total(parts, x),
        parts[0].x0,
        jac=lambda x: sum(part.gradient(x) for part in parts),
        hess=lambda x: sum(part.hessian(x) for part in parts),
        method="trust-exact",
        tol=1e-9,
    )


def constrained(parts, start=None):
    """SLSQP on the whole problem. With coupling, x stacks the agents' variables."""
    size = len(parts[0].x0)
    picks = [np.eye(size)] * len(parts)
    if parts[0].coupling:
        picks = np.split(block_diag(*picks), len(parts))
    pairs = list(zip(parts, picks, strict=True))
    rows = [_row([(c, pick)]) for part, pick in pairs for c in part.constraints]
    if parts[0].coupling:
        rows.append(_row([(part.coupling[0], pick) for part, pick in pairs]))
    if (balance := parts[0].shared_set) is not None:
        rows.append({"type": "eq", "fun": lambda x: x.sum() - balance.total, "jac": np.ones_like})
    lower, upper = np.full((2, picks[0].shape[1]), [[-np.inf], [np.inf]])
    for part, pick in pairs:
        if part.bounds is not None:
            at = pick.argmax(axis=1)
            lower[at] = np.maximum(lower[at], part.bounds[0])
            upper[at] = np.minimum(upper[at], part.bounds[1])
    if start is None:
        start = np.concatenate([p.x0 for p in parts]) if parts[0].coupling else parts[0].x0
    return minimize(
        lambda x: sum(part.cost(pick @ x) for part, pick in pairs),
        start,
        jac=lambda x: sum(part.gradient(pick @ x) @ pick for part, pick in pairs),
        method="SLSQP",
        bounds=Bounds(lower, upper),
        constraints=rows,
        options={"ftol": 1e-12, "maxiter": 500},
    )


def _row(terms):
    """A sum of constraints in SciPy's form, whose inequalities have the other sign."""
    return {
        "type": "eq" if isinstance(terms[0][0], Equality) else "ineq",
        "fun": lambda x: -sum(c.fun(pick @ x) for c, pick in terms),
        "jac": lambda x: -sum(c.jac(pick @ x) @ pick for c, pick in terms),
    }
