"""Whole commands that end well, with the right answer and not a word from MPI."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from mpi.jobs import program, python
from scipy.optimize import minimize

from mpidist import __version__, load
from mpidist.models.localization import generate

pytestmark = pytest.mark.mpirun
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def nearest_in_rings(ranks, start):
    """SciPy's local solution of the default instance."""
    table = generate(0, ranks)[1]

    def slack(x):
        error = np.linalg.norm(x - table[:, :2], axis=1) - table[:, 2]
        return np.concatenate([table[:, 3] - error, table[:, 3] + error])

    rings = {"type": "ineq", "fun": slack}
    found = minimize(
        lambda x: x @ x, start + 1e-3, jac=lambda x: 2 * x, constraints=rings, tol=1e-12
    )
    assert slack(found.x).min() > -1e-7
    return found.x


def test_no_arguments_on_ten_ranks(run):
    job = run(10)
    assert (job.code, job.errors) == (0, ""), str(job)
    assert job.output.count("converged:") == 1
    assert "algorithm  asymm" in job.output
    x = np.array(job.output.partition("  x          [")[2].partition("]")[0].split(), float)
    np.testing.assert_allclose(x, nearest_in_rings(10, x), atol=1e-5)
    assert not os.listdir()


@pytest.mark.parametrize("ranks", [1, 2])
def test_one_and_two_ranks(ranks, run):
    job = run(ranks, "--out out --quiet")
    assert (job.code, job.output, job.errors) == (0, "", ""), str(job)
    result = load("out")
    np.testing.assert_allclose(
        result.agents_x, [nearest_in_rings(ranks, result.x)] * ranks, atol=1e-5
    )


def test_the_users_problem_and_graph(run):
    Path("line.edges").write_text("bus10 bus2\nbus2 bus1\n")
    Path("fit.py").write_text(
        "import numpy as np\n"
        "from mpidist import Inequality, LocalProblem\n"
        "def build(agent):\n"
        "    target = np.array([int(agent.label[3:]), agent.rank])\n"
        "    ball = Inequality(lambda x: x @ x - 1)\n"
        "    return LocalProblem([0, 0], lambda x: np.sum((x - target) ** 2), constraints=[ball])\n"
    )
    job = run(3, "--problem fit.py --graph line.edges --algorithm asymm --out out")
    assert (job.code, job.errors) == (0, ""), str(job)
    result = load("out")
    assert [agent["label"] for agent in result.agents] == ["bus1", "bus2", "bus10"]
    np.testing.assert_allclose(
        result.agents_x, [np.array([13, 3]) / np.hypot(13, 3)] * 3, atol=1e-5
    )


@pytest.mark.parametrize(
    ("flag", "text"), [("--help", "usage:"), ("--version", f"mpidist {__version__} (MPI library: ")]
)
def test_help_and_version_are_printed_once(flag, text, run):
    job = run(2, flag)
    assert (job.code, job.errors, job.output.count(text)) == (0, "", 1), str(job)
    assert "none found" not in job.output


def facts(launch, flags="", **variables):
    words = python(2, f"{program('inquisitive.py')} {flags}")
    job = launch(words, **dict.fromkeys(THREADS) | variables).wait()
    assert (job.code, job.errors) == (0, ""), str(job)
    return [json.loads(Path(f"facts-{rank}.json").read_text()) for rank in range(2)]


def test_a_data_file_is_opened_by_its_owner_alone(launch):
    for rank in range(2):
        Path(f"part-{rank}.csv").write_text(f"x,y,range,noise\n{rank},3,1,0.1\n")
    found = facts(launch, "--data part-{rank}.csv --out out")
    assert [each["opened"] for each in found] == [["part-0.csv"], ["part-1.csv"]]


def test_blas_threads_are_capped_unless_the_user_set_them(launch):
    for each in facts(launch, "--tol 0 --max-iter 1"):
        assert all(threads <= max(1, os.cpu_count() // 2) for threads in each["threads"])
    for each in facts(launch, "--tol 0 --max-iter 1", OMP_NUM_THREADS=str(os.cpu_count())):
        assert each["threads"] == each["threads_before"]
