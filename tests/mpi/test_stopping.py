"""Limits, signals and kills: all agents stop together, and the run can go on."""

import os
import random
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from mpi.jobs import PROGRAMS
from runtime.cases import assert_identical

from mpidist import load, simulate

pytestmark = pytest.mark.mpirun
PROBLEM = PROGRAMS / "troubled.py"


@pytest.fixture(autouse=True)
def contained(monkeypatch):
    """The problem, when it is loaded here, leaves the path as it was."""
    monkeypatch.syspath_prepend(PROGRAMS)


def assert_stopped(job, status):
    assert job.code == 3, str(job)
    assert job.output.count(f"{status}:") == 1, str(job)
    assert not job.complaints
    assert load("out").status == status


def assert_goes_on(algorithm):
    """From the checkpoints of three ranks, which the simulator reads as well."""
    if algorithm == "asymm":
        result = simulate(PROBLEM, "path:3", algorithm, out="out", resume=True)
        assert result.status == "converged"
        np.testing.assert_allclose(result.agents_x, 1, atol=1e-5)
    else:
        limits = {"tol": 0, "max_iter": load("out").nit + 10}
        result = simulate(PROBLEM, "path:3", algorithm, out="out", resume=True, **limits)
        assert_identical(result, simulate(PROBLEM, "path:3", algorithm, **limits))
    assert "resuming" in result.notes[0]


@pytest.mark.parametrize(
    ("algorithm", "number", "who"),
    [
        ("dsm", signal.SIGUSR1, 2),
        ("dsm", signal.SIGINT, 0),
        ("asymm", signal.SIGTERM, 1),
        ("asymm", signal.SIGUSR1, 0),
    ],
)
def test_a_signal_to_one_rank(algorithm, number, who, troubled):
    job = troubled(3, algorithm, "--out out")
    os.kill(job.pids(3)[who], number)
    assert_stopped(job.wait(), "interrupted")
    assert f"stopped by {number.name} at rank {who}" in job.output
    assert_goes_on(algorithm)


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_mpirun(number, troubled):
    job = troubled(3, "dsm", "--out out")
    job.pids(3)
    job.process.send_signal(number)
    job.wait()
    # Open MPI passes on only SIGUSR1. After the others it drops the output and the exit code.
    if number == signal.SIGUSR1 or "MPICH" in load("out").versions["mpi"]:
        assert_stopped(job, "interrupted")
    assert load("out").status == "interrupted"
    assert_goes_on("dsm")


@pytest.mark.parametrize("algorithm", ["dsm", "asymm"])
def test_the_time_limit(algorithm, troubled):
    assert_stopped(troubled(3, algorithm, "--out out --time-limit 0.1").wait(), "time_limit")
    assert_goes_on(algorithm)


def test_the_iteration_limit(run):
    assert_stopped(run(2, "--max-iter 3 --out out"), "iteration_limit")


def test_an_infeasible_problem(run):
    Path("apart.csv").write_text("x,y,range,noise\n0,0,1,0.1\n9,0,1,0.1\n")
    assert_stopped(run(2, "--data apart.csv --out out"), "infeasible")


@pytest.mark.parametrize("algorithm", ["dsm", "asymm"])
def test_divergence_names_the_first_agent(algorithm, troubled):
    job = troubled(3, algorithm, "--out out", fault="nan", who=2).wait()
    assert_stopped(job, "diverged")
    assert "rank 2 was the first" in job.output


def newest_cut(rank):
    files = Path(f"out/checkpoints/rank-{rank}").glob("cut-*.npz")
    return max((int(path.stem[4:]) for path in files), default=0)


def kill_at_random(job, draw):
    """Some time after every rank has written a newer checkpoint."""
    pids = job.pids(3)
    before = max(map(newest_cut, range(3)))
    job.until(lambda: min(map(newest_cut, range(3))) > before)
    time.sleep(draw.uniform(0, 0.05))
    os.kill(draw.choice(pids), signal.SIGKILL)
    assert job.wait().code != 0


def test_kills_at_random_moments_and_during_a_write_lose_no_bit(troubled):
    flags = "--out out --resume --checkpoint-every 0.005 --link-failure 0.2"
    assert troubled(3, "dsm", flags, who=1, torn=3).wait().code != 0
    assert any(Path("out/checkpoints/rank-1").glob(".*.partial"))
    draw = random.Random(0)
    for _ in range(2):
        kill_at_random(troubled(3, "dsm", flags), draw)
    rounds = newest_cut(0) + 50
    job = troubled(3, "dsm", f"{flags} --max-iter {rounds}").wait()
    assert (job.code, job.errors) == (0, ""), str(job)
    assert "resuming from the checkpoint of round" in job.output
    whole = simulate(PROBLEM, "path:3", "dsm", tol=0, max_iter=rounds, link_failure=0.2)
    assert_identical(load("out"), whole)
    assert not any(Path("out").rglob("*.partial"))


def test_asymm_ends_at_the_solution_after_a_kill(troubled):
    flags = "--out out --resume --checkpoint-every 0.005"
    kill_at_random(troubled(3, "asymm", flags), random.Random(1))
    job = troubled(3, "asymm", f"{flags} --tol 1e-6").wait()
    assert (job.code, job.errors) == (0, ""), str(job)
    assert "resuming from the checkpoint of cycle" in job.output
    np.testing.assert_allclose(load("out").agents_x, 1, atol=1e-5)
