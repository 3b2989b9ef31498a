"""An agent that raises, exits, freezes, sticks or dies ends the whole job, and is named."""

import os
import re
import signal
import socket
from pathlib import Path

import pytest

from mpidist import load

pytestmark = pytest.mark.mpirun
HOST = socket.gethostname()
STALL = "--stall-timeout 2"


def assert_failed(job, pattern):
    assert job.code == 1, str(job)
    assert len(job.complaints) == 1, str(job)
    assert re.match(f"mpidist: failed: {pattern}", job.complaints[0]), str(job)


@pytest.mark.parametrize(
    ("algorithm", "fault", "who", "when"),
    [
        ("asymm", "raise", 1, "build"),
        ("dsm", "exit", "all", "build"),
        ("asymm", "raise", 2, "solve"),
        ("asymm", "exit", "all", "solve"),
        ("dsm", "exit", 1, "solve"),
        ("dsm", "raise", 0, "solve"),
        ("dsm", "raise", "all", "solve"),
    ],
)
def test_an_exception_or_an_exit(algorithm, fault, who, when, troubled):
    job = troubled(3, algorithm, "--out out", fault=fault, who=who, when=when).wait()
    cause = "raised RuntimeError: the sensor is on fire" if fault == "raise" else "exited"
    assert_failed(job, f"rank {'[012]' if who == 'all' else who} on host {HOST} {cause}")
    assert job.errors.count("Traceback") == 1, str(job)
    assert "troubled.py" in job.errors
    assert load("out").status == "failed"


@pytest.mark.parametrize(("algorithm", "who"), [("dsm", 3), ("dsm", 0), ("asymm", 2)])
def test_a_frozen_agent_is_named_and_not_those_who_wait_behind_it(algorithm, who, troubled):
    job = troubled(4, algorithm, STALL)
    os.kill(job.pids(4)[who], signal.SIGSTOP)
    assert_failed(job.wait(), f"rank {who} on host {HOST} fell silent")


@pytest.mark.parametrize(
    ("ranks", "algorithm", "fault", "who"),
    [(3, "dsm", "sleep", 2), (2, "asymm", "spin", 0), (1, "dsm", "spin", 0)],
)
def test_a_stuck_agent_shows_where(ranks, algorithm, fault, who, troubled):
    job = troubled(ranks, algorithm, STALL, fault=fault, who=who).wait()
    assert_failed(job, f"rank {who} on host {HOST} fell silent")
    assert re.search(r"Stuck at:\n.*troubled\.py", job.errors), str(job)


def test_all_stuck_at_once_give_one_message(troubled):
    job = troubled(3, "dsm", STALL, fault="sleep", who="all").wait()
    assert_failed(job, f"rank [012] on host {HOST} fell silent")


def test_an_agent_stuck_in_compiled_code(troubled):
    job = troubled(2, "dsm", STALL, fault="hold", who=1).wait()
    assert_failed(job, f"rank 1 on host {HOST} fell silent")


def test_a_slow_agent_is_waited_for(troubled):
    job = troubled(3, "admm", f"{STALL} --max-iter 4 --out out", who=2, pause=0.4).wait()
    assert (job.code, job.errors) == (0, ""), str(job)
    assert load("out").seconds > 2


def test_a_killed_agent(troubled):
    job = troubled(3, "dsm")
    os.kill(job.pids(3)[1], signal.SIGKILL)
    assert job.wait().code != 0
    # Open MPI's launcher names the rank itself.
    said = re.findall(
        rf"rank (\d+) (?:on host|with PID \d+ on node) {HOST.split('.')[0]}", job.errors
    )
    assert said == ["1"], str(job)


def test_a_checkpoint_that_cannot_be_written(troubled):
    job = troubled(2, "dsm", "--out out --checkpoint-every 600")
    pids = job.pids(2)
    Path("out/checkpoints").mkdir()
    Path("out/checkpoints/rank-1").write_text("in the way")
    os.kill(pids[0], signal.SIGUSR1)
    assert_failed(job.wait(), "rank 1 cannot write out/checkpoints/rank-1/cut-")
    assert "Traceback" not in job.errors
