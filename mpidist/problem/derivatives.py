"""Derivatives by differences, for those that a user leaves out."""

import math
from collections.abc import Callable

import numpy as np

from mpidist.arrays import EPS, Array

Differentiable = Callable[[Array], Array | float]

FIRST = 2e-4
"""The relative step of a first derivative. It is long, against rounding; it shrinks at need."""
CENTRAL = 6e-6
"""The relative step of a plain central difference: the cube root of machine epsilon."""


def steps(x: Array, relative: Array | float = FIRST) -> Array:
    """The step in each coordinate."""
    return relative * np.maximum(np.abs(x), 1.0)


def first_derivative(function: Differentiable, x: Array) -> Array:
    """The derivative, with x as the last axis, accurate enough to judge convergence by."""
    here = function(x)
    columns = [_refined(function, x, k, step, here)[0] for k, step in enumerate(steps(x).tolist())]
    return np.moveaxis(np.array(columns), 0, -1)


def differentiate(function: Differentiable, x: Array, relative: Array | float = CENTRAL) -> Array:
    """The derivative by one central difference; one-sided at the edge of the function's domain."""
    columns = []
    for k, step in enumerate(steps(x, relative).tolist()):
        column = _central(function, x, k, step, 0.0)[0]
        columns.append(column if _size(column) < math.inf else _one_sided(function, x, k, step))
    return np.moveaxis(np.array(columns), 0, -1)


def second_derivative(
    function: Differentiable, gradient: Callable[[Array], Array] | None, x: Array
) -> Array:
    """The Hessian of a scalar function, from its gradient if there is an exact one."""
    if gradient is None:
        here, first = function(x), steps(x)
        fitting = [_refined(function, x, k, step, here)[1] for k, step in enumerate(first.tolist())]
        relative = 0.5 * FIRST * np.array(fitting) / first
        matrix = differentiate(lambda y: differentiate(function, y, relative), x, relative)
    else:
        matrix = differentiate(gradient, x)
    return 0.5 * (matrix + matrix.T)


def _refined(
    function: Differentiable, x: Array, k: int, step: float, here: Array | float
) -> tuple[Array | float, float]:
    """The slope along coordinate k, and the step that suits the function there.

    Two central differences are extrapolated (Richardson). Where they differ by more than rounding
    and the curvature explain, the function varies on a shorter scale than the step, which shrinks.
    """
    best, least = None, math.inf
    for _ in range(6):
        (wide, bend), (narrow, _) = (_central(function, x, k, h, here) for h in (step, step / 2))
        error, level = _size(wide - narrow), _size(here) / step
        if error < least:
            best, least = (narrow + (narrow - wide) / 3, step), error
        elif least < 1e-3 * _size(narrow):  # rounding has taken over
            break
        if error <= max(
            3e-4 * min(_size(bend), 1e-6 * level), 1e-9 * _size(narrow), 30 * EPS * level
        ):
            break
        step /= 16
    step = 1e-8 * max(1.0, abs(x[k]))
    return best or (_one_sided(function, x, k, step), step)


def _central(
    function: Differentiable, x: Array, k: int, step: float, here: Array | float
) -> tuple[Array | float, Array | float]:
    """The slope along coordinate k, and how much it changes over the step."""
    middle = float(x[k])
    high, low = middle + step, middle - step
    above, below = function(_moved(x, k, high)), function(_moved(x, k, low))
    return (above - below) / ((high - low) or np.nan), (above + below - 2 * here) / step


def _one_sided(function: Differentiable, x: Array, k: int, step: float) -> Array | float:
    here, above = function(x), function(_moved(x, k, x[k] + step))
    if _size(above) < math.inf:
        return (above - here) / step
    return (here - function(_moved(x, k, x[k] - step))) / step


def _moved(x: Array, k: int, value: float) -> Array:
    moved = x.copy()
    moved[k] = value
    return moved


def _size(value: Array | float) -> float:
    return abs(value) if isinstance(value, float) else float(np.abs(value).max(initial=0.0))
