"""A tanh network with one output, and the exact derivatives of its squared error.

x stacks each layer's weights (inputs by outputs, row-major) and then its biases, so a layer is one
matrix of inputs + 1 rows. Activations have one column a point, and a last row of ones to match.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mpidist.arrays import Array


class Perceptron:
    """The network with the given hidden widths, on fixed points (one a row)."""

    def __init__(self, points: Array, hidden: Sequence[int]) -> None:
        widths = [points.shape[1], *hidden, 1]
        self.shapes = [(inputs + 1, outputs) for inputs, outputs in pairwise(widths)]
        ends = np.cumsum([0] + [rows * columns for rows, columns in self.shapes]).tolist()
        self.size: int = ends[-1]
        self._spans = [slice(start, stop) for start, stop in pairwise(ends)]
        self._inputs = np.vstack([points.T, np.ones(len(points))])

    def output(self, x: Array) -> Array:
        output: Array = self._forward(x)[1][-1][0]
        return output

    def error(self, x: Array, labels: Array) -> float:
        miss = self.output(x) - labels
        return float(miss.dot(miss))

    def gradient(self, x: Array, labels: Array) -> Array:
        layers, signals = self._forward(x)
        blocks = []
        pull = 2.0 * (signals[-1][:1] - labels)  # the error's derivative in a layer's outputs
        for depth in reversed(range(len(layers))):
            outputs = signals[depth + 1][:-1]
            delta = pull * (1.0 - outputs * outputs)  # the same, before the tanh
            blocks.append(signals[depth].dot(delta.T).ravel())
            if depth:
                pull = layers[depth][:-1].dot(delta)
        return np.concatenate(blocks[::-1])

    def hessian(self, x: Array, labels: Array) -> Array:
        """Curvature has three sources: the square, each tanh, and weights times their inputs."""
        layers, signals = self._forward(x)
        slopes = [1.0 - signal[:-1] ** 2 for signal in signals[1:]]
        jacobians = self._jacobians(layers, signals, slopes)
        half = np.zeros((self.size, self.size))  # the Hessian is half + half.T
        pull = 2.0 * (signals[-1][:1] - labels)
        for depth in reversed(range(len(layers))):
            span, delta = self._spans[depth], pull * slopes[depth]
            bends = -delta * signals[depth + 1][:-1]  # tanh'' = -2 tanh tanh'
            if depth == len(layers) - 1:
                bends += slopes[depth] ** 2
            flat = jacobians[depth].reshape(span.stop, -1)
            half[: span.stop, : span.stop] += (flat * bends.ravel()).dot(flat.T)
            if depth:
                products = (jacobians[depth - 1] * slopes[depth - 1]) @ delta.T
                first_bias = span.stop - len(delta)
                half[: span.start, span.start : first_bias] += products.reshape(span.start, -1)
                pull = layers[depth][:-1].dot(delta)
        return half + half.T

    def _forward(self, x: Array) -> tuple[list[Array], list[Array]]:
        """Each layer's matrix, and the activations from the input to the output."""
        layers, signals = [], [self._inputs]
        for span, shape in zip(self._spans, self.shapes, strict=True):
            layer = x[span].reshape(shape)
            signal = np.empty((shape[1] + 1, self._inputs.shape[1]))
            np.tanh(layer.T.dot(signals[-1]), out=signal[:-1])
            signal[-1] = 1.0
            layers.append(layer)
            signals.append(signal)
        return layers, signals

    def _jacobians(
        self, layers: list[Array], signals: list[Array], slopes: list[Array]
    ) -> list[Array]:
        """For each layer, the derivative of its sums: (entries of x so far, units, points)."""
        jacobians: list[Array] = []
        for depth, (span, (_, units)) in enumerate(zip(self._spans, self.shapes, strict=True)):
            jacobian = np.zeros((span.stop, units, self._inputs.shape[1]))
            if depth:
                jacobian[: span.start] = layers[depth][:-1].T @ (jacobians[-1] * slopes[depth - 1])
            for unit in range(units):
                jacobian[span.start + unit :: units, unit] = signals[depth]
            jacobians.append(jacobian)
        return jacobians
