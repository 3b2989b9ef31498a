"""Costs that end at their bounds, such as x ** 1.5 for x >= 0.

Penalty methods approach an active bound from outside. Where a cost does not exist there, its
tangent at the bound stands in, which changes nothing within the bounds.
"""

import math
from collections.abc import Callable

import numpy as np

from mpidist.arrays import Array

Function = Callable[[Array], Array]


def extended(
    cost: Function, gradient: Function, hessian: Function, clip: Function
) -> tuple[Function, Function, Function]:
    def edge(x: Array) -> Array | None:
        """The nearest point within the bounds, if the cost ends right there.

        A cost that ends further out, as log x does for x >= 0.1, has a wall that must stay.
        """
        inside = clip(x)
        beyond = inside + 1e-9 * np.sign(x - inside) * np.maximum(np.abs(inside), 1e-3)
        return None if (x == inside).all() or math.isfinite(cost(beyond)) else inside

    def extend(function: Function, tangent: Callable[[Array, Array], Array]) -> Function:
        def call(x: Array) -> Array:
            value = function(x)
            if math.isfinite(value.sum()) or (inside := edge(x)) is None:
                return value
            return tangent(inside, x)

        return call

    return (
        extend(cost, lambda inside, x: cost(inside) + gradient(inside) @ (x - inside)),
        extend(gradient, lambda inside, x: gradient(inside)),
        extend(hessian, lambda inside, x: _along(hessian(inside), x == inside)),
    )


def _along(hessian: Array, free: Array) -> Array:
    return np.where(np.outer(free, free), hessian, 0.0)
