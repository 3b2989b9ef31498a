import numpy as np
import pytest
from numpy.testing import assert_allclose

from mpidist import InputError
from mpidist.models import MODELS
from tests.models.central import problems, total, write

MODEL = MODELS["flow"]
FORK = [("source", "n2"), ("n2", "n10"), ("n2", "n9"), ("n10", "sink"), ("n9", "Sink")]


def solve(parts):
    """The minimizer, from the linear system of the optimality conditions."""
    zero = parts[0].x0
    rows = np.array([part.constraints[0].jac(zero) for part in parts])
    demands = [-part.constraints[0].fun(zero) for part in parts]
    hessian = sum(part.hessian(zero) for part in parts)
    system = np.block([[hessian, rows.T], [rows, np.zeros((len(parts), len(parts)))]])
    return np.linalg.solve(system, [*zero, *demands])[: len(zero)]


@pytest.mark.parametrize("params", [{}, {"demand": "10, 20"}, {"demand": [10, 20.0]}])
def test_the_papers_network_has_the_reference_optimum(params):
    parts = problems("flow", 12, **params)
    x = solve(parts)
    assert_allclose(total(parts, x), 473530.355540, rtol=1e-11)
    assert_allclose(x[[0, 11]], [10.108109, -0.021622], atol=1e-6)


def test_agents_that_share_a_flow_are_neighbours():
    touches = np.array([part.constraints[0].jac(part.x0) != 0 for part in problems("flow", 12)])
    graph = MODEL.graph({}, None)
    assert graph.labels == tuple(map(str, range(1, 13)))
    assert graph.links.tolist() == np.argwhere(np.triu(touches @ touches.T, 1)).tolist()
    assert MODEL.agents({}, None) == 12


def test_a_table_of_arcs_gives_the_graph_and_the_flows(tmp_path):
    path = write(tmp_path / "arcs.csv", "from,to", FORK)
    graph = MODEL.graph({}, path)
    assert (graph.labels, graph.links.tolist()) == (("n2", "n9", "n10"), [[0, 1], [0, 2]])
    parts = problems("flow", 3, path, demand="3,4")
    assert_allclose(solve(parts), [7, 3, 4])
    assert parts[1].cost(np.array([7.0, 3.0, 4.0])) == 50 * 49 + 50 * 9 + 16


def test_demands_may_stand_in_a_column_and_the_parameter_wins(tmp_path):
    rows = [(*row, amount) for row, amount in zip(FORK, [0, 0, 0, 5, 1], strict=True)]
    path = write(tmp_path / "arcs.csv", "from,to,demand", rows)
    assert_allclose(solve(problems("flow", 3, path)), [6, 5, 1])
    assert_allclose(solve(problems("flow", 3, path, demand=[1, 2])), [3, 1, 2])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (FORK[1:], "needs a supply and a demand"),
        (FORK[:3], "needs a supply and a demand"),
        ([*FORK, ("n2", "n2")], "row 7: the arc ends where it starts"),
        ([*FORK, ("sink", "n2")], "row 7: write a supply as"),
        ([*FORK, ("n2", "n3")], "4 nodes, but there are 3 agents"),
    ],
)
def test_a_bad_network_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        problems("flow", 3, write(tmp_path / "arcs.csv", "from,to", rows))
