import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mpidist import InputError, Simplex
from mpidist.models import MODELS, Solution
from tests.models.central import constrained, problems, write

HEADER = "a,b,c,p_min,p_max"
# The generators of the IEEE 14-bus and 30-bus cases, as MATPOWER lists them.
IEEE14 = [(0.0430293, 20, 0, 0, 332.4), (0.25, 20, 0, 0, 140), *[(0.01, 40, 0, 0, 100)] * 3]
IEEE30 = [
    (0.02, 2, 0, 0, 80),
    (0.0175, 1.75, 0, 0, 80),
    (0.0625, 1, 0, 0, 50),
    (0.00834, 3.25, 0, 0, 55),
    (0.025, 3, 0, 0, 30),
    (0.025, 3, 0, 0, 40),
]
BATTERY = [(0, 1, 0, 0, 20), (1, 11, 0, -10, 10), (0, 50, 7, 3, 3)]
findings = MODELS["dispatch"].findings


def dispatch(folder, rows, **params):
    return problems("dispatch", len(rows), write(folder / "g.csv", HEADER, rows), **params)


@pytest.mark.parametrize("form", ["consensus", "coupled"])
@pytest.mark.parametrize(
    ("rows", "demand", "cost"),
    [
        (IEEE14, 259, 7642.593735),
        (IEEE30, 189.2, 565.205966),
        (IEEE30, 300, 1028.336991),
        (BATTERY, 10, 12 + (25 - 55) + 157),  # at the price 1 the outputs are 12, -5 and 3
    ],
)
def test_both_forms_have_the_known_least_cost(tmp_path, form, rows, demand, cost):
    result = constrained(dispatch(tmp_path, rows, demand=demand, form=form))
    assert_allclose(result.fun, cost, rtol=1e-8)
    assert_allclose(result.x.sum(), demand)


def test_the_price_follows_from_the_multiplier_of_the_shared_set(tmp_path):
    parts = dispatch(tmp_path, IEEE14, demand=259)
    x = constrained(parts).x
    # No upper limit binds, so the shared set alone balances the gradient; three units are off.
    u = -sum(part.gradient(x) for part in parts)
    assert_allclose(parts[0].shared_set.project(x + u), x, atol=1e-4)
    assert findings(Solution(x, set_multiplier=u)) == {"price": pytest.approx(39.016168)}


def test_the_price_is_the_multiplier_of_the_coupling(tmp_path):
    parts = dispatch(tmp_path, IEEE30, demand=189.2, form="coupled")
    x, price = constrained(parts).x, np.array([3.789196])
    for part, output in zip(parts, x[:, None], strict=True):
        assert_allclose(part.gradient(output) + price @ part.coupling[0].jac(output), 0, atol=1e-5)
    assert findings(Solution(x, coupling_multipliers=price)) == {"price": 3.789196}
    assert findings(Solution(x)) == {}


def test_an_agent_bounds_only_its_own_output(tmp_path):
    part = dispatch(tmp_path, IEEE14, demand=1000)[1]  # beyond the capacity, and no input error
    assert_array_equal(part.bounds[0], [-np.inf, 0, -np.inf, -np.inf, -np.inf])
    assert_array_equal(part.bounds[1], [np.inf, 140, np.inf, np.inf, np.inf])
    assert_array_equal(part.x0, [200] * 5)
    assert isinstance(part.shared_set, Simplex)


def test_one_negative_limit_lets_all_agents_leave_the_simplex(tmp_path):
    for part in dispatch(tmp_path, BATTERY, demand=10):
        assert_allclose(part.shared_set.project(np.array([13.0, -4.0, 4.0])), [12, -5, 3])


def test_the_default_demand_is_60_percent_of_the_way_up(tmp_path):
    assert_allclose(dispatch(tmp_path, BATTERY)[0].shared_set.total, -7 + 0.6 * 40)


@pytest.mark.parametrize("size", [1, 2, 15])
def test_generated_instances_are_feasible(size):
    parts = problems("dispatch", size, seed=size)
    lower, upper = np.sum([np.array(p.bounds)[:, rank] for rank, p in enumerate(parts)], axis=0)
    assert lower < parts[0].shared_set.total < upper


def test_files_of_their_own_need_a_demand_and_with_a_battery_the_coupled_form(tmp_path):
    for rank, row in enumerate(BATTERY):
        write(tmp_path / f"{rank}.csv", HEADER, [row])
    path = tmp_path / "{rank}.csv"
    with pytest.raises(InputError, match="--param demand="):
        problems("dispatch", 3, path)
    with pytest.raises(InputError, match="form=coupled"):
        problems("dispatch", 3, path, demand=10)
    assert_allclose(constrained(problems("dispatch", 3, path, demand=10, form="coupled")).fun, 139)


@pytest.mark.parametrize(
    ("row", "message"),
    [((1, 1, 0, 5, 4), "row 3: p_min is above p_max"), ((-1, 1, 0, 0, 4), "row 3: a is negative")],
)
def test_an_impossible_generator_is_refused_with_its_row(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        dispatch(tmp_path, [IEEE30[0], row])
