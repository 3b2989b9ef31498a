"""Derivatives by central differences, for those that a user leaves out."""

from collections.abc import Callable

import numpy as np

from mpidist.arrays import Array

FIRST = 6e-6
"""The relative step that balances truncation and rounding: the cube root of machine epsilon."""
SECOND = 1e-4
"""The relative step for differences of values that are differences themselves."""


def steps(x: Array, relative: float = FIRST) -> Array:
    """The step in each coordinate."""
    return relative * np.maximum(np.abs(x), 1.0)


def differentiate(
    function: Callable[[Array], Array | float], x: Array, relative: float = FIRST
) -> Array:
    """The derivative of `function`, with x as the last axis.

    At the edge of the function's domain the difference is one-sided.
    """
    columns = []
    moved = np.array(x, dtype=float)
    for k, step in enumerate(steps(x, relative)):
        moved[k] = high = x[k] + step
        above = function(moved)
        moved[k] = low = x[k] - step
        below = function(moved)
        moved[k] = x[k]
        column = (above - below) / (high - low)
        if not np.isfinite(column).all():
            here = function(moved)
            column = (above - here) / step if np.isfinite(above).all() else (here - below) / step
        columns.append(column)
    return np.moveaxis(np.array(columns), 0, -1)


def second_derivative(gradient: Callable[[Array], Array], x: Array, exact: bool) -> Array:
    """The symmetric Jacobian of `gradient`, which may be `exact` or approximated itself."""
    matrix = differentiate(gradient, x, FIRST if exact else SECOND)
    return 0.5 * (matrix + matrix.T)
