"""What a user states: one agent's cost, constraints and sets. Imports NumPy only."""

from mpidist.problem.sets import L1, Ball, Box, Simplex
from mpidist.problem.statement import Agent, Equality, Inequality, LocalProblem

__all__ = ["L1", "Agent", "Ball", "Box", "Equality", "Inequality", "LocalProblem", "Simplex"]
