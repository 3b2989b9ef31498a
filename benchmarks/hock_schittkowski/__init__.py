"""Problems from Hock and Schittkowski 1981, "Test Examples for Nonlinear Programming Codes".

`PROBLEMS` holds them by number, `split` deals one out to agents, and `verify` judges an answer.
"""

from . import large, medium, small
from .problem import Problem
from .split import split
from .verify import verify

PROBLEMS: dict[int, Problem] = small.PROBLEMS | medium.PROBLEMS | large.PROBLEMS

__all__ = ["PROBLEMS", "Problem", "split", "verify"]
