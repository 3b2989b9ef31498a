"""One problem of the collection, with first derivatives by the complex step."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Formula = Callable[..., Any]
STEP = 1e-100


class Problem:
    """Minimize cost(x) subject to equalities(x) = 0, inequalities(x) <= 0 and bounds.

    The formulas take x1, x2, ... as separate arguments and follow the print: `zero` lists what
    must be 0 and `positive` what must be 0 or more. `optimum` is the published value.
    """

    def __init__(
        self,
        x0: Sequence[float],
        optimum: float,
        cost: Formula,
        zero: Formula = lambda *x: [],
        positive: Formula = lambda *x: [],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        self.x0 = np.array(x0, dtype=float)
        self.optimum = float(optimum)
        self.bounds = np.full(len(x0), lower, dtype=float), np.full(len(x0), upper, dtype=float)
        self._cost, self._zero, self._positive = cost, zero, positive
        self._steps = 1j * STEP * np.eye(len(x0))

    def cost(self, x: Array) -> float:
        return float(self._cost(*x))

    def equalities(self, x: Array) -> Array:
        return np.array(self._zero(*x), dtype=float)

    def inequalities(self, x: Array) -> Array:
        return -np.array(self._positive(*x), dtype=float)

    def gradient(self, x: Array) -> Array:
        return self._derivative(self._cost, x)[0]

    def equality_jacobian(self, x: Array) -> Array:
        return self._derivative(self._zero, x)

    def inequality_jacobian(self, x: Array) -> Array:
        return -self._derivative(self._positive, x)

    def _derivative(self, formula: Formula, x: Array) -> Array:
        """All n complex steps in one call: each argument is a vector of n values."""
        slopes: Array = np.imag(formula(*(x[:, None] + self._steps))).reshape(-1, len(x)) / STEP
        # Complex numbers would carry on through the logarithm or root of a negative number.
        slopes[np.isnan(np.ravel(formula(*x)))] = np.nan
        return slopes
