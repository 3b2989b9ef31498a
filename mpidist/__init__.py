"""Decentralized optimization on MPI: one rank is one agent."""

from mpidist.errors import InputError
from mpidist.problem import L1, Agent, Ball, Box, Equality, Inequality, LocalProblem, Simplex
from mpidist.version import __version__
