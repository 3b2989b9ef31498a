"""Least squares on rows that stay with their agents, slowed down while a file `brake` exists."""

import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mpidist import Agent, LocalProblem


def rows(rank: int, dim: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    rng = np.random.default_rng(rank)
    return np.eye(dim) + rng.normal(size=(dim, dim)) / (8 * dim**0.5), rng.normal(size=dim)


def build(agent: Agent) -> LocalProblem:
    dim = int(agent.params["dim"])
    matrix, target = rows(agent.rank, dim)

    def gradient(x: NDArray[np.float64]) -> NDArray[np.float64]:
        if Path("brake").exists():
            time.sleep(0.05)
        return matrix.T @ (matrix @ x - target)

    return LocalProblem(
        x0=np.zeros(dim),
        cost=lambda x: 0.5 * np.sum((matrix @ x - target) ** 2),
        gradient=gradient,
        hessian=lambda x: matrix.T @ matrix,
    )
