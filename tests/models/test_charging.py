import numpy as np
import pytest
from numpy.testing import assert_allclose

from mpidist import Agent
from mpidist.models import MODELS, Solution
from tests.models.central import constrained, problems

MODEL = MODELS["charging"]


@pytest.mark.parametrize("size", [1, 7, 200])
def test_charging_evenly_is_feasible_for_any_fleet(size):
    parts = problems("charging", size, seed=size)
    assert (sum(part.coupling[0].fun(part.x0) for part in parts) < 0).all()
    for part in parts:
        assert_allclose(part.constraints[0].fun(part.x0), 0, atol=1e-12)
        assert ((part.bounds[0] < part.x0) & (part.x0 < part.bounds[1])).all()


@pytest.mark.parametrize("size", [1, 3])
def test_the_feeder_limit_binds_in_the_cheap_hours_only(size):
    profiles = constrained(problems("charging", size)).x.reshape(size, 24)
    scenes = [MODEL.scene(Agent(rank, size)) for rank in range(size)]
    assert_allclose(profiles.sum(axis=1) / 3, [scene["need"][0] for scene in scenes])
    load = profiles.sum(axis=0)[np.argsort(scenes[0]["prices"])]
    assert_allclose(load[:6], 2 * size)
    assert_allclose(load[-2:], 0, atol=1e-8)


def test_the_surcharge_is_in_cents_a_kilowatt_hour():
    multipliers = np.array([0.0, 6.0, 1.0, 0.0])  # cents a kW, for slots of two hours
    assert MODEL.findings(Solution(np.zeros(4), coupling_multipliers=multipliers)) == {
        "surcharge": 3.0
    }
