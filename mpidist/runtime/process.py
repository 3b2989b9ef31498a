"""Fitting the process to its work: BLAS threads, and the memory allocator."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def capped_threads(ranks_on_host: int) -> Iterator[None]:
    """Share the host's cores among its ranks, unless the user has set a number of threads."""
    if ranks_on_host <= 1 or any(name in os.environ for name in _VARIABLES):
        yield
        return
    limit = max(1, min(cores(), (os.cpu_count() or 1) // ranks_on_host))
    with ExitStack() as stack:
        for name in _VARIABLES:  # these reach only the libraries that are loaded later
            os.environ[name] = str(limit)
            stack.callback(os.environ.pop, name, None)
        if "numpy" in sys.modules:
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(limit))
        yield


def keep_freed_memory() -> None:
    """Have the C library reuse large blocks, where it would return them and fault them in again.

    glibc keeps blocks up to the size of the largest that was freed, with a limit of 32 MiB. Page
    faults otherwise double the time of a round on 100,000 variables.
    """
    bytes(31 << 20)
