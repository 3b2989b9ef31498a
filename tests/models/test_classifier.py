import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from sklearn.datasets import make_circles, make_moons

from mpidist import Agent, InputError
from mpidist.models import MODELS, Solution
from mpidist.models.classifier import predict
from tests.models.central import problems, total, write

MODEL = MODELS["classifier"]


def by_the_paper(x, points):
    """Equations (18) to (20) of Farina et al. 2019."""
    w1, b1, w2, b2, w3, b3 = np.split(x, [8, 12, 20, 22, 24])
    first = np.tanh(points @ w1.reshape(2, 4) + b1)
    return np.tanh(np.tanh(first @ w2.reshape(4, 2) + b2) @ w3 + b3)


def test_output_and_cost_are_the_papers():
    x = np.random.default_rng(0).normal(size=25)
    scene = MODEL.scene(Agent(1, 2))
    outputs = by_the_paper(x, scene["points"])
    assert_allclose(predict(x, scene["points"], scene["hidden"]), outputs)
    error = np.sum((outputs - scene["labels"]) ** 2)
    assert_allclose(problems("classifier", 2, decay=0)[1].cost(x), error)
    assert_allclose(problems("classifier", 2, decay=0.5)[1].cost(x), error + 0.5 * x @ x)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("dataset", ["moons", "circles"])
def test_training_from_the_common_start_classifies_scikit_learns_points(dataset, seed):
    parts = problems("classifier", 4, seed=seed, dataset=dataset, points=250)
    assert_array_equal(parts[0].x0, parts[3].x0)
    x = minimize(
        lambda x: total(parts, x),
        parts[0].x0,
        jac=lambda x: sum(part.gradient(x) for part in parts),
        method="L-BFGS-B",
        options={"maxiter": 150},
    ).x
    if dataset == "moons":
        points, classes = make_moons(1000, noise=0.08, random_state=0)
    else:
        points, classes = make_circles(1000, noise=0.08, factor=0.5, random_state=0)
    assert np.mean((predict(x, points, "4,2") > 0) == classes) >= 0.98
    assert MODEL.findings(Solution(x, {"dataset": dataset}, seed))["accuracy"] >= 0.98


def test_a_network_that_always_says_yes_is_right_half_the_time():
    assert MODEL.findings(Solution(np.eye(25)[-1])) == {"accuracy": 0.5}


def test_a_table_may_have_any_number_of_features(tmp_path):
    path = write(tmp_path / "t.csv", "u,v,w,y", [(1, 2, 3, "no"), (0, 1, 0, "yes")])
    parts = problems("classifier", 3, path, hidden=2, decay=0)
    x = np.eye(4 * 2 + 3)[-1]
    assert_allclose([p.cost(x) for p in parts], [(np.tanh(1) + 1) ** 2, (np.tanh(1) - 1) ** 2, 0])
    assert_array_equal(parts[2].hessian(x), np.zeros((11, 11)))
    assert MODEL.findings(Solution(x, {"hidden": 2}, data=path)) == {}
    assert MODEL.scene(Agent(0, 3, data=path)) == {}


def test_predict_refuses_the_weights_of_another_network():
    with pytest.raises(InputError, match="take 13 weights"):
        predict(np.zeros(25), [[0, 0]], [3])
