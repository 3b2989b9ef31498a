"""Decentralized optimization on MPI: one rank is one agent."""

from mpidist.errors import InputError
from mpidist.problem import L1, Agent, Ball, Box, Equality, Inequality, LocalProblem, Simplex
from mpidist.results.folder import load
from mpidist.results.result import Result
from mpidist.runtime.api import simulate, solve
from mpidist.runtime.consensus import consensus, simulate_consensus
from mpidist.version import __version__

__all__ = [
    "L1",
    "Agent",
    "Ball",
    "Box",
    "Equality",
    "Inequality",
    "InputError",
    "LocalProblem",
    "Result",
    "Simplex",
    "__version__",
    "consensus",
    "load",
    "simulate",
    "simulate_consensus",
    "solve",
]
