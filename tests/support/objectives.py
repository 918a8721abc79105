"""Small functions for the solver's tests. Each objective returns the value and the gradient."""

import zlib
from functools import cache

import numpy as np


def rosenbrock(x):
    odd, even = x[::2], x[1::2]
    gradient = np.empty_like(x)
    gradient[::2] = -400 * odd * (even - odd**2) - 2 * (1 - odd)
    gradient[1::2] = 200 * (even - odd**2)
    return np.sum(100 * (even - odd**2) ** 2 + (1 - odd) ** 2), gradient


def rosenbrock_start(n=2):
    return np.tile([-1.2, 1.0], n // 2) + 0.01 * np.arange(n) / n


@cache
def _weights(shape, dtype):
    return np.linspace(1, 10, np.prod(shape, dtype=int), dtype=dtype).reshape(shape)


def bowl(x):
    """Convex but not quadratic, in any shape and precision; 0 at its minimum, where x is 1."""
    weights = _weights(x.shape, x.dtype)
    r = x - 1
    square = r * r
    return (weights * square + square * square).sum(), 2 * weights * r + 4 * square * r


class Quadratic:
    """x'Ax/2 - b'x, with eigenvalues spread from 1 to `condition`."""

    def __init__(self, n, condition=100.0, seed=0):
        generator = np.random.default_rng(seed)
        basis = np.linalg.qr(generator.normal(size=(n, n)))[0]
        self.matrix = basis * np.linspace(1, condition, n) @ basis.T
        self.b = generator.normal(size=n)
        self.x0 = generator.normal(size=n)
        self.minimizer = np.linalg.solve(self.matrix, self.b)

    def __call__(self, x):
        product = self.matrix @ x
        return x @ (0.5 * product - self.b), product - self.b

    def linear_cg(self, steps):
        """The start and the iterates of Hestenes and Stiefel's method for Ax = b."""
        points = [self.x0]
        direction = residual = self.b - self.matrix @ self.x0
        for _ in range(steps):
            product = self.matrix @ direction
            step = residual @ residual / (direction @ product)
            points.append(points[-1] + step * direction)
            previous, residual = residual, residual - step * product
            direction = residual + residual @ residual / (previous @ previous) * direction
        return np.array(points)


class Rippled:
    """A seeded quadratic with a quartic term and ripples, which is not convex."""

    def __init__(self, n, seed):
        self.quadratic = Quadratic(n, 30, seed)
        self.x0 = 2 * self.quadratic.x0
        self.frequency = np.random.default_rng(seed).uniform(1, 4, n)

    def __call__(self, x):
        f, g = self.quadratic(x)
        angle = self.frequency * x
        return f + np.sum(x**4 / 4 + np.cos(angle)), g + x**3 - self.frequency * np.sin(angle)


def scaled(fun, factor=1.0, offset=0.0):
    def changed(x):
        f, g = fun(x)
        return factor * f + offset, factor * g

    return changed


def recording(function, points):
    """The same function, which also appends each of its points to a list."""

    def record(x, *args):
        points.append(x.copy())
        return function(x, *args)

    return record


def jitter(x):
    """A number in [-1, 1] that is the same whenever x is."""
    return zlib.crc32(x.tobytes()) / 2**31 - 1
