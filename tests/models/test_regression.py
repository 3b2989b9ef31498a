"""The logistic and Huber problems, and how they read a table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression, Ridge

from mpidist import InputError
from tests.models.central import newton, problems, write

RNG = np.random.default_rng(0)
FEATURES = RNG.normal(size=(90, 2)) * [1, 30]
SCORES = FEATURES @ [1.5, -0.04] + 0.5 + RNG.normal(size=90)


def table(path, targets, header="u,v,y"):
    return write(path, header, [(*row, y) for row, y in zip(FEATURES, targets, strict=True)])


def signs(parts):
    """Each agent's sum of labels: at x = 0 the intercept's slope is minus half of it."""
    return [-2 * part.gradient(part.x0)[-1] for part in parts]


def own_files(folder, *classes):
    for rank, labels in enumerate(classes):
        write(folder / f"{rank}.csv", "u,y", [(1, label) for label in labels])
    return folder / "{rank}.csv"


@pytest.mark.parametrize("classes", [(0, 1), (-1, 1), ("ham", "spam"), (2, 10), (1, 2)])
def test_logistic_matches_scikit_learn(tmp_path, classes):
    path = table(tmp_path / "t.csv", [classes[int(score > 0)] for score in SCORES])
    x = newton(problems("logistic", 4, path, gamma=0.5)).x
    fit = LogisticRegression(C=1 / (2 * 4 * 0.5), solver="newton-cholesky", tol=1e-12)
    fit.fit(FEATURES, SCORES > 0)
    assert_allclose(x, [*fit.coef_[0], *fit.intercept_], atol=1e-7)


def test_huber_with_a_large_beta_is_ridge_regression(tmp_path):
    parts = problems("huber", 3, table(tmp_path / "t.csv", SCORES), beta=1e6, gamma=2e-6)
    fit = Ridge(alpha=3 * 2).fit(FEATURES, SCORES)
    assert_allclose(newton(parts).x, [*fit.coef_, fit.intercept_], atol=1e-4)


def test_huber_costs_follow_the_formula_and_rows_go_round(tmp_path):
    path = write(tmp_path / "t.csv", "u,y", [(1, 6), (2, 1), (0, -1)])
    first, second = problems("huber", 2, path, beta=2)
    x = np.array([2.0, 1.0])
    assert_allclose(first.cost(x), 9 / 5 + 4 / 4 + 4)
    assert_allclose(second.cost(x), 16 / 6 + 4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["logistic", "huber"])
def test_far_from_the_answer_nothing_overflows(name):
    (part,) = problems(name, 1)
    x = np.full(4, 1e120)
    assert all(np.isfinite(f(x)).all() for f in (part.cost, part.gradient, part.hessian))


@pytest.mark.parametrize("name", ["logistic", "huber"])
def test_an_agent_without_rows_keeps_its_ridge_term(tmp_path, name):
    part = problems(name, 3, write(tmp_path / "t.csv", "u,y", [(1, 0), (2, 1)]), gamma=3)[2]
    x = np.array([2.0, 5.0])
    assert part.cost(x) == 12
    assert_array_equal(part.gradient(x), [12, 0])
    assert_array_equal(part.hessian(x), [[6, 0], [0, 0]])


@pytest.mark.parametrize("name", ["logistic", "huber"])
def test_the_l1_term_spares_the_intercept(name):
    assert problems(name, 1)[0].regularizer is None
    assert problems(name, 1, l1="0.5")[0].regularizer.value(np.array([1, -2, 3, 100.0])) == 3


@pytest.mark.parametrize("features", ["7,u", " 7, u", [7, "u"]])
def test_columns_are_chosen_by_name_in_the_order_given(tmp_path, features):
    path = write(tmp_path / "t.csv", "2020,u,7,note", [(10, 2, 3, "a")])
    (part,) = problems("huber", 1, path, target=2020, features=features, gamma=0)
    assert part.cost(np.array([2.0, 1.0, 2.0])) == 0


@pytest.mark.parametrize(
    ("classes", "params", "expected"),
    [
        (([0, 0], [1], [0, 1, 1.0]), {}, [-2, 1, 1]),
        (([-1], [1, 1]), {}, [-1, 2]),
        (([2, 4, 4], [4, 2, 2]), {}, [1, -1]),
        ((["ham"], ["spam"], ["ham", "ham", "spam"]), {"positive": "ham"}, [1, -1, 1]),
        ((["true"], ["false"]), {"positive": True}, [1, -1]),
        (([1], [1, 2, 2], ["2.0"]), {"positive": 2}, [-1, 1, 1]),
    ],
)
def test_agents_with_files_of_their_own_agree_on_the_signs(tmp_path, classes, params, expected):
    parts = problems("logistic", len(classes), own_files(tmp_path, *classes), **params)
    assert_allclose(signs(parts), expected)


@pytest.mark.parametrize("classes", [(["ham"], ["ham", "spam"]), ([2], [4]), ([1], [1, 2])])
def test_signs_that_the_agents_cannot_agree_on_are_refused(tmp_path, classes):
    with pytest.raises(InputError, match="--param positive="):
        problems("logistic", 2, own_files(tmp_path, *classes))


@pytest.mark.parametrize(
    ("header", "rows", "params", "message"),
    [
        ("u,y", [(1, 0), (1, 1), (1, 2)], {}, r"3 classes \(0, 1, 2\)"),
        ("u,y", [(1, 1), (2, 1)], {}, "the one class '1'"),
        ("u,y", [(1, "ham"), (2, "spam")], {"positive": "eggs"}, "no class 'eggs'"),
        ("u,y", [(1, 0), (2, 1)], {"features": "u,y"}, "both the target and a feature"),
        ("u,y", [(1, 0), (2, 1)], {"features": "u,u"}, "names 'u' 2 times"),
        ("u,y", [(1, 0), (2, 1)], {"target": "label"}, "label"),
        ("u,y", [(1, 0), (2, 1)], {"points": 5}, "describes generated data"),
        ("u,y", [], {}, "no rows"),
        ("y", [(0,), (1,)], {}, "at least one feature"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tmp_path, header, rows, params, message):
    with pytest.raises(InputError, match=message):
        problems("logistic", 2, write(tmp_path / "t.csv", header, rows), **params)
