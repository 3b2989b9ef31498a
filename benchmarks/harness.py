"""What the benchmarks share: starting MPI jobs, and printing Markdown tables."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import mpidist

ROOT = Path(__file__).parents[1]
_OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}


def mpirun(ranks, *words, timeout=600):
    """Run Python on `ranks` ranks, and return what it printed."""
    launcher = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
    command = [launcher, "-n", str(ranks), sys.executable, *map(str, words)]
    # MPIEXEC_TIMEOUT has the launcher end the ranks too, which killing it would leave running.
    done = subprocess.run(
        command,
        env=_OPEN_MPI | os.environ | {"MPIEXEC_TIMEOUT": str(timeout)},
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=timeout + 10,
    )
    if done.returncode not in (0, 3):
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def on_ranks(ranks, module, function, *arguments, timeout=600):
    """Call a benchmark's function on every rank, and return what it returns at rank 0."""
    code = (
        f"from benchmarks.{module} import {function}; from benchmarks.harness import reply; "
        f"reply({function}(*{arguments!r}))"
    )
    lines = mpirun(ranks, "-c", code, timeout=timeout).splitlines()
    return json.loads(
        next(line for line in lines if line.startswith("reply ")).removeprefix("reply ")
    )


def reply(value):
    from mpi4py import MPI

    if MPI.COMM_WORLD.rank == 0:
        print("\nreply", json.dumps(value), flush=True)


def job(ranks, *flags):
    """The result of `mpirun -n RANKS python -m mpidist FLAGS`."""
    with tempfile.TemporaryDirectory() as out:
        mpirun(ranks, "-m", "mpidist", *flags, "--out", out)
        return mpidist.load(out)


def relative_mse(estimates, best):
    return float(np.mean(np.sum((np.asarray(estimates) - best) ** 2, axis=1)) / (best @ best))


def table(*header):
    """Print a table's head, and return the function that prints a row."""

    def row(*cells):
        print("|", " | ".join(map(str, cells)), "|", flush=True)

    print()
    row(*header)
    row(*["---"] * len(header))
    return row
