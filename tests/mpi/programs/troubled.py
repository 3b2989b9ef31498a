"""A problem whose agents misbehave on request. The solution is the mean of the ranks.

Parameters: `fault`, one of FAULTS, strikes rank `who` (or `all`) in its twelfth gradient, or in
`build` if `when=build`. `pause` slows that rank's first ten gradients. `torn=K` kills it half-way
through writing its K-th file. Each rank leaves its pid in a file once it is solving.
"""

import ctypes
import itertools
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

from mpidist import LocalProblem


def throw():
    raise RuntimeError("the sensor is on fire")


def spin():
    while True:
        pass


FAULTS = {
    "none": lambda: None,
    "raise": throw,
    "exit": lambda: sys.exit(0),
    "sleep": lambda: time.sleep(3600),
    "spin": spin,
    "hold": lambda: ctypes.PyDLL(None).sleep(3600),  # keeps the interpreter's lock
    "nan": lambda: np.nan,
}


def tear(count):
    def fsync(descriptor):
        if next(writes) == count:
            os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
            os.kill(os.getpid(), signal.SIGKILL)

    writes = itertools.count(1)
    os.fsync = fsync


def build(agent):
    params = agent.params if agent.params.get("who") in (agent.rank, "all") else {}
    fault, calls = FAULTS[params.get("fault", "none")], itertools.count(1)
    if params.get("when") == "build":
        fault()
    if "torn" in params:
        tear(params["torn"])

    def gradient(x):
        call = next(calls)
        if call == 8:
            Path(f"pid-{agent.rank}").write_text(str(os.getpid()))
        if "pause" in params and call <= 10:
            time.sleep(params["pause"])
        return x - agent.rank + ((fault() or 0.0) if call >= 12 else 0.0)

    return LocalProblem(
        np.zeros(2), lambda x: 0.5 * np.sum((x - agent.rank) ** 2), gradient, lambda x: np.eye(2)
    )
