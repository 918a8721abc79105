"""Small tanh networks, fitted to a function or to a differential equation, in plain NumPy.

Their losses can fall by many orders of magnitude, along valleys that are very ill-conditioned.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from user_problems import Array, UserProblem

Backward = Callable[[Array], Array]


class Network(UserProblem):
    """Signals are stacks: the values, and perhaps each first derivative and the Laplacian."""

    def __init__(self, name: str, widths: tuple[int, ...], seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.name = name
        self.shapes = [(inputs + 1, outputs) for inputs, outputs in pairwise(widths)]
        layers = [rng.standard_normal(shape) * np.sqrt(2 / sum(shape)) for shape in self.shapes]
        self.x0 = np.concatenate([layer.ravel() for layer in layers])
        self.ends = np.cumsum([layer.size for layer in layers])[:-1]

    def forward(self, x: Array, signal: Array) -> tuple[Array, Backward]:
        """The output's stack, and the map from a loss's slopes in that to its gradient in x."""
        parts = zip(np.split(x, self.ends), self.shapes, strict=True)
        layers = [part.reshape(shape) for part, shape in parts]
        tape = []
        for layer in layers:
            sums = signal @ layer[:-1]
            sums[0] += layer[-1]
            output, undo = (sums, None) if layer is layers[-1] else activate(sums)
            tape.append((layer, signal, undo))
            signal = output

        def backward(slopes: Array) -> Array:
            slopes, pieces = slopes[..., None], []
            for layer, inputs, undo in reversed(tape):
                slopes = slopes if undo is None else undo(slopes)
                weights = inputs.reshape(-1, inputs.shape[2]).T @ slopes.reshape(-1, layer.shape[1])
                pieces += [slopes[0].sum(axis=0), weights.ravel()]
                slopes = slopes @ layer[:-1].T
            return np.concatenate(pieces[::-1])

        return signal[..., 0], backward


def activate(z: Array) -> tuple[Array, Backward]:
    """tanh of a stack, by the chain rule, with its adjoint."""
    value = np.tanh(z[0])
    first = 1 - value * value
    if len(z) == 1:
        return value[None], lambda slopes: slopes * first
    second = -2 * value * first
    steepness = (z[1:-1] ** 2).sum(axis=0)
    output = first * z
    output[0] = value
    output[-1] += second * steepness

    def undo(slopes: Array) -> Array:
        third = -2 * (first * first + value * second)
        before = slopes * first
        before[0] += second * (slopes[1:] * z[1:]).sum(axis=0) + slopes[-1] * third * steepness
        before[1:-1] += 2 * slopes[-1] * second * z[1:-1]
        return before

    return output, undo


class Fit(Network):
    """The mean squared error against exact values."""

    def __init__(
        self, name: str, widths: tuple[int, ...], seed: int, points: Array, values: Array
    ) -> None:
        super().__init__(name, widths, seed)
        self.points, self.values = points[None], values

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        output, backward = self.forward(x, self.points)
        error = output - self.values
        return float(np.mean(error**2)), backward(2 * error / error.size)


class Equation(Network):
    """-laplace(u) + cubic u^3 = source, with u = 0 at the points on the edge of [-1, 1]^d.

    The loss is the mean squared residual inside plus the mean squared value on the edge.
    """

    def __init__(
        self,
        name: str,
        widths: tuple[int, ...],
        seed: int,
        points: Array,
        source: Array,
        cubic: float = 0.0,
    ) -> None:
        super().__init__(name, widths, seed)
        count, dimensions = points.shape
        self.signal = np.zeros((dimensions + 2, count, dimensions))
        self.signal[0], self.signal[1:-1] = points, np.eye(dimensions)[:, None]
        self.source, self.cubic = source, cubic
        on_edge = np.abs(points).max(axis=1) == 1
        self.edge, self.inside = on_edge / on_edge.sum(), ~on_edge / (~on_edge).sum()

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        output, backward = self.forward(x, self.signal)
        u = output[0]
        residual = self.cubic * u**3 - output[-1] - self.source
        slopes = np.zeros_like(output)
        slopes[-1] = -2 * self.inside * residual
        slopes[0] = 2 * self.edge * u - 3 * self.cubic * u**2 * slopes[-1]
        return float(self.inside @ residual**2 + self.edge @ u**2), backward(slopes)


def grid(side: int, dimensions: int) -> Array:
    axes = np.meshgrid(*[np.linspace(-1, 1, side)] * dimensions)
    return np.column_stack([axis.ravel() for axis in axes])


def poisson(name: str, widths: tuple[int, ...], seed: int, side: int) -> Equation:
    points = grid(side, 2)
    return Equation(name, widths, seed, points, 2 * np.pi**2 * np.sin(np.pi * points).prod(axis=1))


def small(seed: int = 0) -> list[Network]:
    """Six networks of 100 to 500 weights."""
    line, square = grid(100, 1), grid(15, 2)
    t, (a, b) = line[:, 0], square.T
    wave = np.sin(2 * np.pi * t)
    return [
        Fit("curve fit", (1, 16, 16, 1), seed, line, np.sin(5 * t) * np.exp(-t)),
        Fit("Runge's function", (1, 40, 1), seed + 1, line, 1 / (1 + 25 * t**2)),
        Fit("surface fit", (2, 20, 19, 1), seed + 2, square, np.sin(3 * a) * np.cos(2 * b) + a * b),
        Equation("two-point problem", (1, 16, 16, 1), seed + 3, line, 4 * np.pi**2 * wave),
        Equation("cubic two-point problem", (1, 10, 10, 1), seed + 4, line, 10 * np.exp(t), 1.0),
        poisson("Poisson's equation", (2, 16, 16, 1), seed + 5, 14),
    ]


def large(seed: int = 0) -> Network:
    """2,965 weights."""
    return poisson("Poisson's equation, wide", (2, 52, 52, 1), seed + 6, 14)
