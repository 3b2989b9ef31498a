"""Fitting the process to its work: BLAS threads, and the memory allocator."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cap_unloaded_libraries(ranks_on_host: int) -> int | None:
    """Share the host's cores among its ranks, unless the user has set a number of threads.

    Returns the limit. It reaches only libraries that are loaded later.
    """
    if ranks_on_host <= 1 or any(name in os.environ for name in _VARIABLES):
        return None
    limit = max(1, min(cores(), (os.cpu_count() or 1) // ranks_on_host))
    os.environ.update(dict.fromkeys(_VARIABLES, str(limit)))
    return limit


@contextmanager
def capped_threads(ranks_on_host: int) -> Iterator[None]:
    """The same for the time of a solve, with the libraries that are loaded already too."""
    limit = cap_unloaded_libraries(ranks_on_host)
    if limit is None:
        yield
        return
    from threadpoolctl import threadpool_limits

    try:
        with threadpool_limits(limit):
            yield
    finally:
        for name in _VARIABLES:
            os.environ.pop(name, None)


def keep_freed_memory() -> None:
    """Have the C library reuse large blocks, where it would return them and fault them in again.

    glibc keeps blocks up to the size of the largest that was freed, with a limit of 32 MiB. Page
    faults otherwise double the time of a round on 100,000 variables.
    """
    bytes(31 << 20)
