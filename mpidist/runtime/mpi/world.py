"""One MPI rank as one agent."""

import json
import os
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from mpidist.errors import AgentError, InputError
from mpidist.files.bundle import from_bytes, to_bytes
from mpidist.network.graph import Graph
from mpidist.problem.guard import Pulse
from mpidist.protocols.survey import Packed, Tally
from mpidist.runtime.alarms import Alarms
from mpidist.runtime.diagnostics import Collector
from mpidist.runtime.driver import Port, Rounds
from mpidist.runtime.failures import agent_name, failure
from mpidist.runtime.mpi.library import library_version
from mpidist.runtime.mpi.links import Links
from mpidist.runtime.mpi.waiting import Waiter
from mpidist.runtime.mpi.watch import SET_UP_GRACE, Watch
from mpidist.runtime.process import capped_threads
from mpidist.runtime.timers import TimerDriver


class MpiWorld:
    """A `World` on private copies of the user's communicator, whose own traffic it never meets."""

    def __init__(self, comm: MPI.Intracomm, stall_timeout: float) -> None:
        self.rank = comm.Get_rank()
        self._size = comm.Get_size()
        self.size: int | None = self._size
        self.host = socket.gethostname()
        self.library = library_version()
        self.pulse = Pulse()
        self._waiter = Waiter(self.pulse)
        (self._comm, first), (self._control, second) = comm.Idup(), comm.Idup()
        self._waiter.wait([first, second])
        self._watch = Watch(self._control, stall_timeout, self.pulse)
        self._links: Links | None = None
        self._solving = False

    @contextmanager
    def guarded(self, on_failure: Callable[[AgentError], object] = repr) -> Iterator[None]:
        """Inside, an error that the other ranks do not know of ends the whole job."""
        self._watch.on_failure = on_failure
        try:
            self._hosts = self.share(self.host)
            self._watch.names = [agent_name(k, host=host) for k, host in enumerate(self._hosts)]
            here = self._hosts.count(self.host)
            if here <= (os.cpu_count() or 1):
                self._waiter.polls = range(50)
            with capped_threads(here):
                yield
        except BaseException as error:
            if self._solving or not isinstance(error, InputError | AgentError):
                self._watch.fail(failure(error, self._watch.names[self.rank]))
            self._close()
            raise
        self._close()

    def agents(self, graph: Graph) -> Sequence[int]:
        return [self.rank]

    def share(self, item: Any) -> list[Any]:
        text = json.dumps(item).encode()
        sizes = np.empty(self._size, np.int64)
        self._waiter.wait([self._comm.Iallgather(np.array([len(text)], np.int64), sizes)])
        joined = bytearray(int(sizes.sum()))
        self._waiter.wait([self._comm.Iallgatherv([text, MPI.BYTE], [joined, sizes, MPI.BYTE])])
        ends = sizes.cumsum()
        return [json.loads(joined[end - size : end]) for size, end in zip(sizes, ends, strict=True)]

    def total(self, tallies: Sequence[Tally]) -> Tally:
        """Added in the order of the ranks: a reduction's last bit depends on the MPI library."""
        packed = Packed()
        packed.load(tallies[0])
        if self.rank:
            self._waiter.wait([self._comm.Isend(packed.vector, 0)])
        else:
            part = np.empty_like(packed.vector)
            for rank in range(1, self._size):
                self._waiter.wait([self._comm.Irecv(part, rank)])
                packed.merge(part, packed.vector)
        self._waiter.wait([self._comm.Ibcast(packed.vector, 0)])
        return packed.read(packed.vector)

    def collect(self, items: list[Any]) -> list[Any]:
        self._watch.set_grace(SET_UP_GRACE)
        content = to_bytes(items) if self.rank else b""
        sizes = self.share(len(content))
        self._solving = False
        if self.rank:
            self._waiter.wait([self._comm.Issend([content, MPI.BYTE], 0)])
            return []
        gathered = list(items)
        for rank in range(1, self._size):
            buffer = bytearray(sizes[rank])
            self._waiter.wait([self._comm.Irecv([buffer, MPI.BYTE], rank)])
            gathered += from_bytes(bytes(buffer))
        self._watch.listen()  # for the last samples
        return gathered

    def broadcast(self, item: Any) -> Any:
        """Rank 0's item, which may hold arrays, at every rank."""
        content = bytearray(to_bytes(item) if self.rank == 0 else b"")
        size = self.share(len(content))[0]
        content = content or bytearray(size)
        self._waiter.wait([self._comm.Ibcast([content, MPI.BYTE], 0)])
        return from_bytes(bytes(content)) if self.rank else item

    def connect(self, graph: Graph, collector: Collector | None) -> list[Port]:
        senders, receivers = graph.senders(self.rank), graph.receivers(self.rank)
        self._neighbours = self._comm.Create_dist_graph_adjacent(senders, receivers, reorder=False)
        self._links = Links(self._neighbours, self._watch, self._waiter, self.pulse)
        self._watch.follow(senders, receivers)
        pairs = zip(graph.labels, self._hosts, strict=True)
        self._watch.names = [agent_name(rank, *pair) for rank, pair in enumerate(pairs)]
        if collector:
            self._watch.on_sample = collector.add
        return [self._links]

    def run(self, drivers: Sequence[Rounds | TimerDriver], alarms: Alarms) -> None:
        (driver,) = drivers
        assert self._links is not None
        self._solving = True
        self._watch.set_grace(0.0)
        if isinstance(driver, TimerDriver):
            self._links.run_timers(driver, alarms)
        else:
            self._links.run_rounds(driver, alarms)
        self._settle(self._links.drain)

    def _close(self) -> None:
        self._watch.set_grace(SET_UP_GRACE)
        unreceived = self._watch.retire()

        def drained() -> bool:
            self._watch.listen()
            return MPI.Request.Testall(unreceived)

        self._settle(drained)
        self._until(lambda: drained() and self._watch.idle)
        self._watch.stop()
        for comm in (self._comm, self._control, *([self._neighbours] if self._links else [])):
            comm.Free()

    def _settle(self, drained: Callable[[], bool]) -> None:
        """Keep receiving until every rank's sends have been received (Hoefler et al. 2010)."""
        self._until(drained)
        barrier = self._comm.Ibarrier()
        self._until(lambda: drained() and barrier.Test())

    def _until(self, done: Callable[[], bool]) -> None:
        began = time.perf_counter()
        while not done():
            self._waiter.rest(time.perf_counter() - began)
