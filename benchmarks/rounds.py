"""The cost of a round: gradient tracking on a ring, with the cost |x - t|^2 / 2.

    python -m benchmarks.rounds

One job runs a bare mpi4py loop and mpidist in turns, and each of their times or ratios is a median
over the turns. DISROPT then runs once. mpidist's time is the whole solve over its rounds, with the
diagnostics on.
"""

import importlib.util
import statistics
import time

import numpy as np

import mpidist
from benchmarks.harness import on_ranks, table

ALPHA = 0.1
CASES = ((2, 10, 20_000), (10, 10, 3_000), (2, 100_000, 1_000))
TURNS = 15


def bare(comm, neighbours, target, rounds):
    """Persistent requests, arithmetic in place, no checks. Returns seconds a round, and x."""
    from mpi4py import MPI

    n, weight = target.size, 1 / (len(neighbours) + 1)
    out, mixed = np.zeros(2 * n), np.zeros(2 * n)
    inboxes = [np.zeros(2 * n) for _ in neighbours]
    requests = [comm.Recv_init(box, other) for box, other in zip(inboxes, neighbours, strict=True)]
    requests += [comm.Send_init(out, other) for other in neighbours]
    x, s, mixed_x, mixed_s = out[:n], out[n:], mixed[:n], mixed[n:]
    s[:] = gradient = x - target
    comm.Barrier()
    began = time.perf_counter()
    for _ in range(rounds):
        MPI.Prequest.Startall(requests)
        MPI.Request.Waitall(requests)
        np.add(out, inboxes[0], mixed)
        for box in inboxes[1:]:
            mixed += box
        mixed *= weight
        s *= ALPHA
        np.subtract(mixed_x, s, x)
        np.subtract(mixed_s, gradient, s)
        gradient = x - target
        s += gradient
    seconds = time.perf_counter() - began
    for request in requests:
        request.Free()
    return seconds / rounds, x


def ours(target, rounds, tol=0.0, alpha=ALPHA):
    def build(agent):
        return mpidist.LocalProblem(
            np.zeros(target.size), lambda x: 0.5 * (x - target) @ (x - target), lambda x: x - target
        )

    options = {"alpha": alpha}
    result = mpidist.solve(
        build, "ring", "gradient-tracking", options=options, tol=tol, max_iter=rounds
    )
    assert result.nit == rounds, result
    return result.seconds / rounds, result.x


def disropt(comm, neighbours, target, rounds):
    from disropt.agents import Agent
    from disropt.algorithms import GradientTracking
    from disropt.functions import QuadraticForm, Variable
    from disropt.problems import Problem

    n, weights = target.size, dict.fromkeys(neighbours, 1 / (len(neighbours) + 1))
    agent = Agent(in_neighbors=neighbours, out_neighbors=neighbours, in_weights=weights)
    agent.set_problem(Problem(QuadraticForm(Variable(n), 0.5 * np.eye(n), -target[:, None])))
    method = GradientTracking(agent, np.zeros((n, 1)))
    comm.Barrier()
    began = time.perf_counter()
    method.run(iterations=rounds, stepsize=ALPHA)
    return (time.perf_counter() - began) / rounds


def measure(n, rounds):
    from mpi4py import MPI

    comm = MPI.COMM_WORLD.Dup()
    neighbours = sorted({(comm.rank + step) % comm.size for step in (-1, 1)})
    target = np.random.default_rng(comm.rank).normal(size=n)
    turns = []
    for _ in range(TURNS):
        (first, x), (second, ours_x) = bare(comm, neighbours, target, rounds), ours(target, rounds)
        np.testing.assert_allclose(ours_x, x, atol=1e-6)
        # A step this short never converges, so the stopping test runs to the end.
        third = ours(target, rounds, tol=1e-6, alpha=1e-7)[0]
        turns.append((first, second, second / first, third / first))
    figures = [statistics.median(column) for column in zip(*turns, strict=True)]
    with_disropt = n <= 1000 and importlib.util.find_spec("disropt")
    return [*figures, disropt(comm, neighbours, target, rounds // 20) if with_disropt else None]


def main():
    row = table(
        "ranks, dimension", "bare loop", "mpidist", "over bare", "with the stopping test", "DISROPT"
    )
    for ranks, n, rounds in CASES:
        bare_, plain, ratio, testing, theirs = on_ranks(ranks, "rounds", "measure", n, rounds)
        row(
            f"{ranks}, {n:,}",
            f"{1e6 * bare_:.1f} us",
            f"{1e6 * plain:.1f} us",
            f"{ratio:.2f}x",
            f"{testing:.2f}x",
            f"{1e6 * theirs:.0f} us, {theirs / plain:.0f}x mpidist's" if theirs else "",
        )


if __name__ == "__main__":
    main()
