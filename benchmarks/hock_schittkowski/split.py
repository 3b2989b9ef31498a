"""Deal a problem out to agents, so that none can solve it alone."""

from collections.abc import Callable

import numpy as np

from mpidist import Agent, Equality, Inequality, LocalProblem

from .problem import Array, Problem


def split(problem: Problem, agents: int = 4, seed: int = 0) -> Callable[[Agent], LocalProblem]:
    """The `build` of `agents` agents, with first derivatives only.

    Each has an equal share of the cost plus a linear tilt, and the tilts sum to zero. The
    equalities, then the inequalities, go round from agent 0; the next agent gets all the bounds.
    """
    tilts = np.random.default_rng(seed).normal(size=(agents, len(problem.x0)))
    tilts -= tilts.mean(axis=0)
    equalities = len(problem.equalities(problem.x0))
    rows = equalities + len(problem.inequalities(problem.x0))
    owners = np.arange(rows) % agents
    bounded = bool(np.isfinite(problem.bounds).any())

    def build(agent: Agent) -> LocalProblem:
        if agent.size != agents:
            raise ValueError(f"the problem is split among {agents} agents, not {agent.size}")
        tilt = tilts[agent.rank]
        zero, negative = map(np.flatnonzero, np.split(owners == agent.rank, [equalities]))
        constraints: list[Equality | Inequality] = []
        if zero.size:
            constraints.append(
                Equality(*_rows(zero, problem.equalities, problem.equality_jacobian))
            )
        if negative.size:
            constraints.append(
                Inequality(*_rows(negative, problem.inequalities, problem.inequality_jacobian))
            )
        return LocalProblem(
            x0=problem.x0.copy(),
            cost=lambda x: problem.cost(x) / agents + tilt.dot(x),
            gradient=lambda x: problem.gradient(x) / agents + tilt,
            constraints=constraints,
            bounds=problem.bounds if bounded and agent.rank == rows % agents else None,
        )

    return build


Function = Callable[[Array], Array]


def _rows(rows: np.ndarray, fun: Function, jac: Function) -> tuple[Function, Function]:
    return lambda x: fun(x)[rows], lambda x: jac(x)[rows]
