"""The eigenvalues that govern mixing: dense on small graphs, iterative on large ones.

Start vectors are fixed, because each rank computes these for itself and all must agree.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from mpidist.arrays import EPS, TINY, Array, Indices

DENSE_SYMMETRIC = 800
DENSE_GENERAL = 300
LANCZOS_STEPS = 250
DECAY_STEPS = 4000


def laplacian_extremes(size: int, links: Indices, weights: Array) -> tuple[float, float]:
    """The second smallest and the largest eigenvalue of a weighted Laplacian."""
    arcs, both = np.vstack([links, links[:, ::-1]]), np.tile(weights, 2)
    degrees = np.bincount(arcs[:, 0], both, size).astype(float)
    if size <= DENSE_SYMMETRIC:
        values = np.linalg.eigvalsh(dense(degrees, arcs, -both))
        return max(float(values[1]), 0.0), float(values[-1])
    if not len(links):
        return 0.0, 0.0
    laplacian = _sparse(degrees, arcs, -both)
    (low, high), (low_error, high_error) = _lanczos(laplacian)
    # Lanczos settles on graphs that mix well. The others have small cuts and so sparse factors.
    if low_error > 1e-4 * low:
        low = _nearest_symmetric(laplacian, -1e-12 * high)
    if high_error > 1e-6 * high:
        ceiling = min(high + high_error, float(degrees[links].sum(axis=1).max()))
        high = _nearest_symmetric(laplacian, ceiling * (1 + 1e-10))
    return max(low, 0.0), high


def second_modulus(diagonal: Array, arcs: Indices, weights: Array) -> float:
    """The second largest modulus among the eigenvalues of a stochastic matrix."""
    size = len(diagonal)
    if size <= DENSE_GENERAL:
        return _second(np.linalg.eigvals(dense(diagonal, arcs, weights)))
    from scipy.sparse.linalg import ArpackError, eigs

    matrix = _sparse(diagonal, arcs, weights)
    common = {"v0": _start(size), "return_eigenvectors": False}
    with suppress(ArpackError):
        return _second(eigs(matrix, k=3, ncv=24, tol=1e-8, maxiter=20, **common))
    rate = _decay_rate(matrix)
    if (1 - rate) * DECAY_STEPS < 20:
        # Too slow to have settled: eigenvalues crowd around 1, where inversion spreads them.
        with suppress(ArpackError):
            rate = max(rate, _second(eigs(matrix, k=7, sigma=1 + 1e-7, tol=1e-10, **common)))
    return rate


def _second(values: Any) -> float:
    return min(float(np.sort(np.abs(values))[-2]), 1.0)


def _decay_rate(matrix: Any) -> float:
    """What a round leaves of a disagreement, measured over the later half of many rounds."""
    if not np.allclose(matrix.sum(axis=0), 1):
        matrix = matrix.T  # Columns that sum to 1 keep a vector's sum at zero.
    vector, logs = _start(matrix.shape[0]), []
    for _ in range(DECAY_STEPS // 10):
        vector -= vector.mean()
        norm = max(float(np.sqrt(np.sum(vector**2))), TINY)
        logs.append(np.log(norm) / 10)
        vector /= norm
        for _ in range(10):
            vector = matrix @ vector
    return min(float(np.exp(np.mean(logs[len(logs) // 2 :]))), 1 - EPS)


def dense(diagonal: Array, arcs: Indices, weights: Array) -> Array:
    """The matrix that holds each arc's weight at (receiver, sender)."""
    matrix = np.diag(diagonal)
    matrix[arcs[:, 1], arcs[:, 0]] = weights
    return matrix


def _sparse(diagonal: Array, arcs: Indices, weights: Array) -> Any:
    from scipy.sparse import csr_matrix, diags

    shape = (len(diagonal), len(diagonal))
    return csr_matrix((weights, (arcs[:, 1], arcs[:, 0])), shape=shape) + diags(diagonal)


def _start(size: int) -> Array:
    return np.random.default_rng(0).standard_normal(size)


def _lanczos(operator: Any, steps: int = LANCZOS_STEPS) -> tuple[list[float], list[float]]:
    """The least and greatest Ritz values away from the constant vector, and their residuals."""
    vector = _start(operator.shape[0])
    vector -= vector.mean()
    vector /= np.sqrt(np.sum(vector**2))
    previous, alphas, betas = np.zeros_like(vector), [], [0.0]
    for _ in range(steps):
        image = operator @ vector - betas[-1] * previous
        # np.sum, unlike a BLAS product, rounds alike whatever the number of threads.
        alphas.append(float(np.sum(image * vector)))
        image -= alphas[-1] * vector
        image -= image.mean()
        betas.append(float(np.sqrt(np.sum(image**2))))
        if betas[-1] <= 1e-10 * abs(alphas[0]):
            break
        previous, vector = vector, image / betas[-1]
    values, vectors = np.linalg.eigh(np.diag(alphas) + np.diag(betas[1:-1], -1))
    return values[[0, -1]].tolist(), (betas[-1] * np.abs(vectors[-1, [0, -1]])).tolist()


def _nearest_symmetric(laplacian: Any, shift: float) -> float:
    """The eigenvalue nearest to a shift outside the spectrum, the constant vector's apart."""
    from scipy.sparse import identity
    from scipy.sparse.linalg import LinearOperator, splu

    shifted = (laplacian - shift * identity(laplacian.shape[0])).tocsc()
    factors = splu(
        shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    values, _ = _lanczos(LinearOperator(shifted.shape, factors.solve, dtype=float), steps=30)
    return shift + 1 / max(values, key=abs)
