import numpy as np
import pytest
from numpy.testing import assert_allclose

from mpidist import Agent, InputError
from mpidist.models import MODELS
from tests.models.central import constrained, problems, write

MODEL = MODELS["localization"]
HEADER = "x,y,range,noise"
ROWS = [(6, 4, 4.5, 0.5), (6, -4, 4.5, 0.5), (6, 0, 3, 0.5)]


def test_the_answer_is_the_point_of_all_rings_nearest_the_origin(tmp_path):
    # The first two rings' outer edges cross at (3, 0), inside the third ring.
    parts = problems("localization", 3, write(tmp_path / "s.csv", HEADER, ROWS))
    result = constrained(parts, start=[3.3, 0.01])
    assert_allclose(result.x, [3, 0], atol=1e-6)
    assert_allclose(result.fun, 27)


@pytest.mark.parametrize("size", [1, 10, 40])
def test_the_source_of_a_generated_instance_lies_in_every_ring(size):
    for seed in range(10):
        source = MODEL.scene(Agent(0, size, seed=seed))["source"]
        for part in problems("localization", size, seed=seed):
            assert (part.constraints[0].fun(source) <= 0).all()


def test_derivatives_on_the_sensor_are_finite_and_point_away(tmp_path):
    (part,) = problems("localization", 1, write(tmp_path / "s.csv", HEADER, [(0, 0, 2, 0.5)]))
    ring = part.constraints[0]
    assert_allclose(ring.fun(part.x0), [-2.5, 1.5])
    assert_allclose(np.linalg.norm(ring.jac(part.x0), axis=1), 1)
    assert np.isfinite(ring.hess(part.x0, np.array([0.0, 1.0]))).all()


def test_a_file_of_its_own_holds_the_agents_row(tmp_path):
    for rank, row in enumerate(ROWS):
        write(tmp_path / f"{rank}.csv", HEADER, [row])
    parts = problems("localization", 3, tmp_path / "{rank}.csv")
    assert_allclose(parts[2].constraints[0].fun(np.zeros(2)), [2.5, -3.5])
    assert MODEL.agents({}, tmp_path / "{rank}.csv") is None
    write(tmp_path / "0.csv", HEADER, ROWS)
    with pytest.raises(InputError, match="own file holds its one row"):
        problems("localization", 3, tmp_path / "{rank}.csv")


def test_a_shared_table_fixes_the_number_of_agents(tmp_path):
    path = write(tmp_path / "s.csv", HEADER, ROWS)
    assert MODEL.agents({}, path) == 3
    assert MODEL.agents({}, None) is None
    with pytest.raises(InputError, match="3 rows, but there are 4 agents"):
        problems("localization", 4, path)


@pytest.mark.parametrize(
    ("row", "message"),
    [((0, 0, 1, -0.1), "row 3: noise is negative"), ((0, 0, -1, 0.1), r"row 3: range \+ noise")],
)
def test_an_impossible_measurement_is_refused_with_its_row(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        problems("localization", 2, write(tmp_path / "s.csv", HEADER, [ROWS[0], row]))
