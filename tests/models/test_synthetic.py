"""The quadratic and exponential problems."""

import tracemalloc

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from tests.models.central import differences, newton, problems, total


def test_quadratics_are_well_conditioned_and_solved_by_one_newton_step():
    parts = problems("quadratic", 5, dim=6)
    zero = np.zeros(6)
    for part in parts:
        eigenvalues = np.linalg.eigvalsh(part.hessian(zero))
        assert 1 <= eigenvalues[0] <= eigenvalues[-1] <= 6
    x = -np.linalg.solve(sum(p.hessian(zero) for p in parts), sum(p.gradient(zero) for p in parts))
    assert_allclose(differences(lambda x: total(parts, x), x), 0, atol=1e-7)


def test_a_quadratic_of_a_million_variables_takes_a_few_vectors():
    dim = 1_000_000
    tracemalloc.start()
    (part,) = problems("quadratic", 1, dim=dim)
    gradient = part.gradient(part.x0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert part.hessian is None
    assert peak < 10 * 8 * dim
    step = np.random.default_rng(0).normal(size=dim)
    assert_allclose((part.cost(step) - part.cost(-step)) / 2, gradient @ step, rtol=1e-8)


def test_newton_and_a_search_without_derivatives_agree_on_the_exponentials():
    parts = problems("exponential", 30)
    search = minimize_scalar(lambda x: total(parts, np.array([x])))
    assert_allclose(newton(parts).x, search.x, atol=1e-5)
