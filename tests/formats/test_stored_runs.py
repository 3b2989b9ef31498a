"""Results and checkpoints of every released format still open, whole.

`format-N.zip` holds one folder a method, written by the release that introduced format N: the run
of `arguments`, stopped after 30 iterations. These files are never written again. If a change
breaks a test here, it needs a new format number and a migration.
"""

import zipfile
from pathlib import Path

import numpy as np
import pytest

import mpidist
from mpidist import Agent
from mpidist.models import MODELS

STORED = [
    (archive, name.split("/")[0])
    for archive in sorted(Path(__file__).parent.glob("format-*.zip"))
    for name in zipfile.ZipFile(archive).namelist()
    if name.endswith("/result.json")
]
COUPLED = ("dual-admm", "tracking-admm", "dual-subgradient")
SUBLINEAR = ("dsm", "push-sum", "dual-subgradient")


def arguments(method):
    problem, params = ("dispatch", {"form": "coupled"}) if method in COUPLED else ("quadratic", {})
    return {"build": problem, "graph": "path:2", "algorithm": method, "params": params}


def test_the_first_format_is_there_for_each_of_its_methods():
    assert sum(archive.name == "format-1.zip" for archive, _ in STORED) == 19


@pytest.mark.parametrize(
    ("archive", "method"), STORED, ids=lambda each: getattr(each, "stem", each)
)
def test_a_stored_run_opens_and_resumes(archive, method, tmp_path):
    with zipfile.ZipFile(archive) as files:
        files.extractall(
            tmp_path, [name for name in files.namelist() if name.startswith(f"{method}/")]
        )
    stored = mpidist.load(tmp_path / method)
    assert (stored.algorithm, stored.nit, len(stored.agents)) == (method, 30, 2)
    assert stored.history["iteration"][-1] == 30 and np.isfinite(stored.agents_x).all()

    resumed = mpidist.simulate(
        **arguments(method), out=tmp_path / method, resume=True, max_iter=2000
    )
    assert resumed.notes[0].startswith("resuming from")
    assert resumed.success or method in SUBLINEAR
    np.testing.assert_allclose(resumed.x, answer(method), rtol=1e-2, atol=1e-2)


def answer(method):
    """Both problems are quadratic, so their optimality conditions are linear."""
    run = arguments(method)
    parts = [MODELS[run["build"]].build(agent(rank, run["params"])) for rank in range(2)]
    zero = 0 * parts[0].x0
    hessians, slopes = [p.hessian(zero) for p in parts], [p.gradient(zero) for p in parts]
    if method not in COUPLED:
        return -np.linalg.solve(sum(hessians), sum(slopes))
    a, b, demand = np.ravel(hessians), np.ravel(slopes), 2 * parts[0].x0[0]
    first = (a[1] * demand + b[1] - b[0]) / a.sum()
    low, high = np.array([p.bounds for p in parts]).reshape(2, 2).T
    first = np.clip(first, max(low[0], demand - high[1]), min(high[0], demand - low[1]))
    return np.array([first, demand - first])


def agent(rank, params):
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(rank,)))
    return Agent(rank, 2, params=params, rng=rng)
