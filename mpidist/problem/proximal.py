"""A shared set and a regularizer behind one interface: a convex term with a proximal map."""

from typing import Any

import numpy as np

from mpidist.arrays import Array
from mpidist.errors import InputError
from mpidist.problem.derivatives import differentiate
from mpidist.problem.guard import Guard
from mpidist.problem.sets import L1, Ball, Box, Simplex


class Proximal:
    """A regularizer, or the indicator function of a set."""

    def __init__(self, name: str, given: Any, n: int, guard: Guard) -> None:
        self.is_set = name == "shared_set"
        needs = ("project",) if self.is_set else ("value", "prox")
        if not all(callable(getattr(given, method, None)) for method in needs):
            raise InputError(f"{name} must be an object with {' and '.join(needs)}.")
        self._known = given if type(given) in (Box, Ball, Simplex, L1) else None
        for field, value in vars(given).items() if self._known else ():
            if np.shape(value) not in ((), (1,), (n,)):
                raise InputError(
                    f"{name}.{field} has shape {np.shape(value)}; give a scalar or {n} values."
                )
        self.separable = type(given) is L1
        self._map = guard.wrap(f"{name}.{needs[-1]}", getattr(given, needs[-1]), (n,))
        self._value = None if self.is_set else guard.wrap(f"{name}.value", given.value, ())

    def value(self, x: Array) -> float:
        """The term's value at a point that `prox` returned."""
        return 0.0 if self._value is None else float(self._value(x))

    def prox(self, x: Array, step: float = 1.0) -> Array:
        return self._map(x) if self.is_set else self._map(x, step)

    def resistance(self, x: Array, step: float) -> Array:
        """The identity less the Jacobian of `prox`: 1 across a face, 0 along a flat one."""
        if self._known is None:
            jacobian = differentiate(lambda y: self.prox(y, step), x, 1e-7)
            jacobian = 0.5 * (jacobian + jacobian.T)
        else:
            jacobian = self._known._derivative(*((x,) if self.is_set else (x, step)))
        return np.eye(x.size) - jacobian
