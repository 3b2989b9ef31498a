import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.hock_schittkowski import PROBLEMS, split, verify
from benchmarks.hock_schittkowski.verify import descend, violation
from mpidist import Agent, Equality
from tests.models.central import differences, total

# From the standard start SLSQP ends at another KKT point, or meets a singular Jacobian (61).
# On 23 the rounding of its BLAS decides which.
OTHER_STARTS = {
    2: (1, 2),
    16: (0.4, 0.5),
    20: (0.4, 1),
    23: (1.5, 1.4),
    33: (0, 1, 3),
    61: (1, -1, 1),
}


@pytest.mark.parametrize("number", PROBLEMS)
def test_scipy_reaches_the_published_optimum(number):
    problem = PROBLEMS[number]
    x = descend(problem, np.array(OTHER_STARTS.get(number, problem.x0), dtype=float))
    assert violation(problem, x) < 1e-6
    assert problem.cost(x) == pytest.approx(problem.optimum, rel=1e-7, abs=1e-7)
    assert verify(problem, x)
    assert not verify(problem, problem.x0)


@pytest.mark.parametrize("number", PROBLEMS)
def test_the_agents_parts_add_up_to_the_problem(number):
    problem = PROBLEMS[number]
    parts = [split(problem)(Agent(rank, 4)) for rank in range(4)]
    x = problem.x0 + 0.01
    assert total(parts, x) == pytest.approx(problem.cost(x))
    equalities, inequalities = [], []
    for part in parts:
        assert part.hessian is None
        assert_allclose(part.gradient(x), differences(part.cost, x), rtol=1e-5, atol=1e-4)
        for c in part.constraints:
            assert_allclose(c.jac(x), differences(c.fun, x), rtol=1e-5, atol=1e-3)
            (equalities if isinstance(c, Equality) else inequalities).extend(c.fun(x))
    assert_array_equal(sorted(equalities), sorted(problem.equalities(x)))
    assert_array_equal(sorted(inequalities), sorted(problem.inequalities(x)))
    held = [part.bounds for part in parts if part.bounds is not None]
    assert held == ([problem.bounds] if np.isfinite(problem.bounds).any() else [])


def test_constraints_go_round_and_each_agent_has_its_own_tilt():
    problem = PROBLEMS[108]
    parts = [split(problem)(Agent(rank, 4)) for rank in range(4)]
    assert [len(part.constraints[0].fun(problem.x0)) for part in parts] == [4, 3, 3, 3]
    assert len({part.cost(problem.x0) for part in parts}) == 4


def test_verify_accepts_a_local_solution_and_nothing_short_of_one():
    problem = PROBLEMS[20]
    corner = np.array([-0.5, np.sqrt(3) / 2])  # a local minimizer, which costs 2 more
    assert verify(problem, corner)
    assert not verify(problem, corner + np.array([0, 1e-3]))  # feasible, and can be improved
    assert not verify(problem, corner - np.array([0, 1e-3]))  # infeasible
    assert not verify(problem, [np.nan, 0])


@pytest.mark.filterwarnings("ignore:invalid value")
def test_outside_its_domain_a_formula_has_no_derivative():
    assert np.isnan(PROBLEMS[110].gradient(np.full(10, 11.0))).all()
