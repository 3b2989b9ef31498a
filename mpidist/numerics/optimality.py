"""How far a point is from a minimizer, judged by one Newton step on the optimality conditions.

A small gradient proves little: on an ill-conditioned problem, or between nearly parallel
constraints, it can lie far from the solution. The length of the Newton step is a distance, and it
does not change when costs or constraints are rescaled.

All coordinates here are relative: x divided by its `scale`.
"""

from typing import Any, NamedTuple

import numpy as np

from mpidist.arrays import EPS, TINY, Array
from mpidist.numerics.basics import Estimate, fold, largest, middle, ratio, unfold, wave
from mpidist.problem.oracle import Oracle
from mpidist.problem.proximal import Proximal
from mpidist.problem.rows import row_norms

Pieces = dict[str, Any]
"""One agent's part of the optimality conditions, which adds up over agents like a tally."""


class Balance(NamedTuple):
    """The terms of one agent's Lagrangian gradient, and how its rows stand."""

    residual: Array
    terms: Array
    """The sum of the terms' absolute values."""
    jacobian: Array
    norms: Array
    distances: Array
    """Each row's value over its norm: to first order, the relative distance to its boundary."""


def balance(oracle: Oracle, x: Array, multipliers: Array, scale: Array) -> Balance:
    gradient = oracle.gradient(x)
    if not oracle.rows.size:
        none = np.zeros(0)
        return Balance(gradient, np.abs(gradient), np.zeros((0, x.size)), none, none)
    jacobian = oracle.rows.jacobian(x)
    norms = row_norms(jacobian, scale)
    distances = np.clip(ratio(oracle.rows.values(x), norms), -1e6, 1e6)
    terms = np.abs(gradient) + np.abs(multipliers) @ abs(jacobian)
    return Balance(gradient + multipliers @ jacobian, terms, jacobian, norms, distances)


def first_order(oracle: Oracle, estimate: Estimate, scale: Array) -> Pieces:
    """The cheap part: the Lagrangian's gradient, the size of its terms, and the rows' errors."""
    x, multipliers, subgradient = estimate
    rows, here = oracle.rows, balance(oracle, x, multipliers, scale)
    nearby = oracle.lagrangian_gradient(x + 1e-5 * scale * wave(x.size), multipliers)
    bend = 1e5 * largest((nearby - here.residual) * scale)
    residual, terms = here.residual, here.terms
    if subgradient is not None:
        residual, terms = residual + subgradient, terms + np.abs(subgradient)
    return {
        "objective": oracle.objective(x),
        "residual": residual,
        "force": largest(terms * scale) + (bend if bend < np.inf else 0.0),
        "max_violation": largest(rows.violation(here.distances)[rows.private]),
        "max_slack": largest(here.distances[(multipliers > 0) & (rows.floor == 0) & rows.private]),
    }


def second_order(
    oracle: Oracle, estimate: Estimate, scale: Array, force: float, doubt: float, dense: bool
) -> Pieces:
    """The full part. `force` is the size of the gradient's terms and `doubt` that of its error.

    An inequality whose multiplier pushes less than `doubt` may not be active at all. It is left
    out, so that it cannot hide a way down.
    """
    x, multipliers, subgradient = estimate
    rows = oracle.rows
    norms = row_norms(oracle.rows.jacobian(x), scale)
    kept = rows.equality | (multipliers * norms > doubt) | ~rows.private
    multipliers = multipliers * kept
    here = balance(oracle, x, multipliers, scale)
    firm = kept & rows.private
    pieces = {
        "objective": oracle.objective(x),
        "residual": here.residual * scale,
        "terms": here.terms * scale,
        "noise": oracle.gradient_noise(x) * scale,
        "max_violation": largest(rows.violation(here.distances)[rows.private]),
        "max_slack": largest(here.distances[firm & ~rows.equality]),
        "max_weak": float((~kept & (here.distances > -1e-4)).any()),
    }
    if dense:
        normals = ratio(here.jacobian[firm] * scale, here.norms[firm, None])
        hessian = oracle.lagrangian_hessian(x, multipliers) * np.outer(scale, scale)
        pieces |= {"hessian": fold(hessian), "normals": fold(normals.T @ normals)}
        pieces["gap"] = here.distances[firm] @ normals
        pieces["terms"] += np.abs(hessian) @ np.abs(
            x / scale
        )  # those that cancel inside the user's code
    if oracle.regularizer and subgradient is not None:
        add_term(pieces, oracle.regularizer, x, subgradient, scale, force)
    return pieces


def add_term(
    pieces: Pieces, term: Proximal, x: Array, claimed: Array, scale: Array, force: float
) -> Array:
    """Add a set or a regularizer. Returns the true subgradient that stands in for `claimed`."""
    step = middle(scale) ** 2 / force if force > TINY**0.5 else 1.0
    nearest = term.prox(x + step * claimed, step)
    subgradient = claimed + (x - nearest) / step
    if term.is_set:
        pieces["max_violation"] = max(pieces["max_violation"], largest((x - term.prox(x)) / scale))
    pieces["max_slack"] = max(pieces["max_slack"], largest((x - nearest) / scale))
    pieces["residual"] = pieces["residual"] + subgradient * scale
    pieces["terms"] = pieces["terms"] + np.abs(subgradient) * scale
    if "hessian" in pieces:
        shares, vectors = np.linalg.eigh(term.resistance(x + step * claimed, step))
        rigid, scaled = shares > 1 - 1e-6, vectors * scale[:, None]
        bends = np.where(rigid | (shares < 1e-7), 0.0, shares / (step * (1 - shares + rigid)))
        lengths = np.linalg.norm(scaled[:, rigid], axis=0)
        normals = scaled[:, rigid] / lengths
        pieces["hessian"] = pieces["hessian"] + fold((scaled * bends) @ scaled.T)
        pieces["normals"] = pieces["normals"] + fold(normals @ normals.T)
        pieces["gap"] = pieces["gap"] + normals @ ((x - nearest) @ vectors[:, rigid] / lengths)
        pieces["noise"] = pieces["noise"] + 4 * EPS * np.abs(x) * scale / step
    return subgradient


def newton_distance(pieces: Pieces, tol: float, flat: float = 1e-7) -> float:
    """The length of the Newton step; at least 1 at a saddle point.

    Along a direction with no curvature, `flat` times the size of the gradient's terms stands in
    for it. Rounding errors in the gradient are forgiven, up to `tol` of those terms.
    """
    hessian, residual = unfold(pieces["hessian"]), pieces["residual"]
    strengths, basis = np.linalg.eigh(unfold(pieces["normals"]))
    blocked = strengths > 1e-13 * max(1.0, strengths[-1])
    across = -basis[:, blocked] @ (pieces["gap"] @ basis[:, blocked] / strengths[blocked])
    free = basis[:, ~blocked]
    curvatures, directions = np.linalg.eigh(free.T @ hessian @ free)
    directions = free @ directions
    spread, tol = np.abs(directions), tol or 1e-6
    size = pieces["terms"]
    own = (size + 1e-7 * largest(size)) @ spread
    forgiven = np.minimum(pieces["noise"] / tol, size) @ spread
    firmness = np.abs(curvatures) + max(flat, 50 * EPS / tol) * own + forgiven
    along = directions @ ratio((residual + hessian @ across) @ directions, firmness)
    downhill = curvatures < -1e-4 * (own + np.abs(hessian).sum(1) @ spread)
    saddle = not pieces["max_weak"] and bool(downhill.any())
    return max(largest(across - along), float(saddle))


def backward_error(pieces: Pieces, force: float) -> float:
    """The Lagrangian's gradient over the size of its terms."""
    return largest(pieces["residual"]) / max(force, largest(pieces["terms"]), TINY)
