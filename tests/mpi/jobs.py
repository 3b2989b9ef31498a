"""Starting MPI jobs under MPICH or Open MPI, and making sure that they end."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pytest

PROGRAMS = Path(__file__).parent / "programs"
TIMEOUT = 240
"""Ample on a loaded machine, and shorter than the default --stall-timeout."""
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",  # these two for Open MPI 4
    "OMPI_MCA_hwloc_base_binding_policy": "none",
}


def mpirun():
    found = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
    return found or pytest.fail("no mpirun: install the mpich extra, or load an MPI module")


class Job:
    """`words` follow `mpirun`. In `variables`, None removes one from the environment."""

    def __init__(self, words, **variables):
        environment = {**OPEN_MPI, **os.environ, **variables}
        self._logs = [tempfile.TemporaryFile() for _ in range(2)]  # noqa: SIM115
        self._deadline = time.monotonic() + TIMEOUT
        self.process = subprocess.Popen(
            [mpirun(), *map(str, words)],
            env={name: value for name, value in environment.items() if value is not None},
            stdin=subprocess.DEVNULL,
            stdout=self._logs[0],
            stderr=self._logs[1],
            start_new_session=True,
        )

    def until(self, condition):
        """Wait for something that must happen while the job runs."""
        while not condition():
            if self.process.poll() is not None or time.monotonic() > self._deadline:
                self.close()
                pytest.fail(f"the job never got that far:\n{self}")
            time.sleep(0.01)

    def pids(self, ranks):
        """Of the ranks of `programs/troubled.py`, once all are solving."""
        files = [Path(f"pid-{rank}") for rank in range(ranks)]
        self.until(lambda: all(file.exists() and file.read_text() for file in files))
        return [int(file.read_text()) for file in files]

    def wait(self):
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(self._deadline - time.monotonic())
        self.code = self.process.poll()
        self.close()
        assert self.code is not None, f"the job hangs:\n{self}"
        return self

    def close(self):
        if self.process.poll() is None:
            for pid in _family(self.process.pid):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            self.process.wait()
        if not self._logs[0].closed:
            self.output, self.errors = map(_read_and_close, self._logs)

    @property
    def complaints(self):
        """mpidist's own lines on stderr, without the launcher's."""
        return [line for line in self.errors.splitlines() if line.startswith("mpidist:")]

    def __str__(self):
        return f"{getattr(self, 'output', '')}{getattr(self, 'errors', '')}"


def python(ranks, words):
    """The words for `Job` that run Python with these arguments on so many ranks."""
    return ["-n", ranks, sys.executable, *shlex.split(words)]


def program(name):
    return shlex.quote(str(PROGRAMS / name))


def _read_and_close(file):
    with file:
        file.seek(0)
        return file.read().decode(errors="replace")


def _family(pid):
    """Launchers put ranks in groups of their own. Without /proc, those end with the launcher."""
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):
            parents[int(stat.parent.name)] = int(stat.read_bytes().rpartition(b")")[2].split()[1])
    family = [pid]
    for member in family:
        family += [child for child, parent in parents.items() if parent == member]
    return family
