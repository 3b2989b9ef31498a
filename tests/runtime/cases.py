"""For every method a small problem that uses what the method handles, and is not quadratic."""

from dataclasses import replace

import numpy as np

from mpidist import L1, Equality, Inequality, LocalProblem
from mpidist.algorithms import METHODS
from mpidist.algorithms.method import DIRECTED, LINK_FAILURES, RoundMethod

IN_ROUNDS = [name for name, method in METHODS.items() if issubclass(method, RoundMethod)]
WITH_FAILURES = [name for name in IN_ROUNDS if LINK_FAILURES in METHODS[name].handles]


def smooth(agent):
    target = agent.rng.normal(size=2) + agent.params.get("shift", 2.0)
    weights = agent.rng.uniform(0.5, 2.0, size=2)
    return LocalProblem(
        x0=np.zeros(2),
        cost=lambda x: 0.5 * weights @ (x - target) ** 2 + np.logaddexp(x, -x).sum(),
        gradient=lambda x: weights * (x - target) + np.tanh(x),
        hessian=lambda x: np.diag(weights + 1 - np.tanh(x) ** 2),
    )


def constrained(agent):
    radius = 1 + 0.1 * agent.rank
    ball = Inequality(lambda x: x @ x - radius**2, lambda x: 2 * x)
    return replace(smooth(agent), constraints=[ball])


def sparse(agent):
    return replace(smooth(agent), regularizer=L1(0.3))


def coupled(agent):
    share = Equality(lambda x: x.sum() - 1.0, lambda x: np.ones(2))
    return replace(smooth(agent), coupling=[share], bounds=(-0.2, 3.0))


def case(name):
    """The arguments of `solve` and `simulate` for this method, on four agents."""
    handles = METHODS[name].handles
    builds = {"coupling": coupled, "inequalities": constrained, "regularizer": sparse}
    build = next((build for feature, build in builds.items() if feature in handles), smooth)
    return build, "directed-ring:4" if DIRECTED in handles else "path:4", name


def assert_identical(result, reference):
    """Bit for bit, traffic included."""
    assert (result.status, result.nit) == (reference.status, reference.nit)
    np.testing.assert_array_equal(result.agents_x, reference.agents_x)
    assert result.multipliers.keys() == reference.multipliers.keys()
    for name, values in reference.multipliers.items():
        np.testing.assert_array_equal(result.multipliers[name], values)
    np.testing.assert_array_equal(result.trace["traffic"], reference.trace["traffic"])
