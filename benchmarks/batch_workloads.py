"""Families of small fits. Each function serves one problem, a batch of them, NumPy and JAX."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Workload(NamedTuple):
    name: str
    fun: Callable[..., Any]
    """`fun(x, *row, gradient=False, xp=numpy)`"""
    make: Callable[[np.random.Generator, int], tuple[np.ndarray, tuple[np.ndarray, ...]]]
    """The starts and the data of so many problems."""
    bounds: tuple[float, float] | None = None


def columns(x):
    """The parameters, ready to broadcast against the samples."""
    return x if x.ndim == 1 else x.T[:, :, None]


def dot(a, b):
    return a @ b if b.ndim == 1 else np.einsum("ij,ij->i", a, b)


TIMES, ONES = np.linspace(0, 4, 24), np.ones(24)


def decay(x, y, gradient=False, xp=np):
    height, rate, floor = columns(x)
    curve = xp.exp(-rate * TIMES)
    r = height * curve + (floor - y)
    f = dot(r, r) / 2
    if not gradient:
        return f
    weighted = r * curve
    return f, np.array([weighted @ ONES, -x.T[0] * (weighted @ TIMES), r @ ONES]).T


def make_decay(rng, k):
    height, rate, floor = rng.uniform([1, 0.5, 0], [3, 2, 1], (k, 3)).T[:, :, None]
    y = height * np.exp(-rate * TIMES) + floor + rng.normal(0, 0.05, (k, TIMES.size))
    return np.tile([1.0, 1.0, 0.0], (k, 1)), (y,)


def weibull(x, log_t, gradient=False, xp=np):
    """Minus the mean log-likelihood of lifetimes, in the logarithms of the shape and the scale."""
    log_shape, log_scale = columns(x)
    z = xp.exp(log_shape) * (log_t - log_scale)
    power = xp.exp(z)
    f = (power - z) @ MEAN - x.T[0]
    if not gradient:
        return f
    power -= 1
    return f, np.array([(power * z) @ MEAN - 1, -np.exp(x.T[0]) * (power @ MEAN)]).T


MEAN = np.full(40, 1 / 40)


def make_weibull(rng, k):
    shape, scale = rng.uniform([0.7, 0.5], [4, 5], (k, 2)).T[:, :, None]
    return np.zeros((k, 2)), (np.log(scale * rng.weibull(shape, (k, MEAN.size))),)


ROWS, COLUMNS = (axis.ravel() for axis in np.mgrid[-3.0:4, -3.0:4])
MOMENTS = np.column_stack([np.ones(49), ROWS, COLUMNS])


def spot(x, image, gradient=False, xp=np):
    """Least squares for a Gaussian spot on 7 by 7 pixels, as in localization microscopy."""
    height, row, column, sharpness, background = columns(x)
    square = (ROWS - row) ** 2 + (COLUMNS - column) ** 2
    bell = xp.exp(-sharpness * square)
    r = height * bell + (background - image)
    f = dot(r, r) / 2
    if not gradient:
        return f
    weighted = r * bell
    total, down, across = (weighted @ MOMENTS).T
    height, row, column, sharpness, _ = x.T
    pull = 2 * height * sharpness
    centre = pull * (down - row * total), pull * (across - column * total)
    return f, np.array([total, *centre, -height * dot(weighted, square), r.sum(axis=-1)]).T


def make_spot(rng, k):
    truth = rng.uniform([1, -1, -1, 0.2, 0], [2, 1, 1, 0.5, 0.3], (k, 5))
    height, row, column, sharpness, background = columns(truth)
    image = height * np.exp(-sharpness * ((ROWS - row) ** 2 + (COLUMNS - column) ** 2)) + background
    return np.tile([1.0, 0, 0, 0.3, 0], (k, 1)), (image + rng.normal(0, 0.05, image.shape),)


_fixed = np.random.default_rng(0)
DESIGN = np.column_stack([np.ones(200), _fixed.normal(0, 0.5, (200, 7))])
COUNTS = _fixed.poisson(np.exp(DESIGN @ _fixed.normal(0.2, 0.3, 8))).astype(float)
CENTRES, HEIGHTS = _fixed.uniform(0, 1, (40, 6)), _fixed.normal(size=40)
SQUARES = np.sum(CENTRES**2, axis=1)


def poisson(x, weights, gradient=False, xp=np):
    """A regression on 200 by 8, under the weights of a bootstrap."""
    eta = x @ DESIGN.T
    mean = xp.exp(eta)
    f = dot(weights, mean - COUNTS * eta)
    return (f, (weights * (mean - COUNTS)) @ DESIGN) if gradient else f


def make_poisson(rng, k):
    return np.zeros((k, 8)), (rng.multinomial(200, np.full(200, 1 / 200), k) / 200,)


def surrogate(x, gradient=False, xp=np):
    """A sum of Gaussian kernels over the unit cube, as in Bayesian optimization."""
    kernels = xp.exp(-3 * (dot(x, x)[..., None] - 2 * (x @ CENTRES.T) + SQUARES))
    f = kernels @ HEIGHTS
    return (f, 6 * ((kernels * HEIGHTS) @ CENTRES - f[..., None] * x)) if gradient else f


WORKLOADS = [
    Workload("lifetimes", weibull, make_weibull),
    Workload("decay curve", decay, make_decay),
    Workload("spot", spot, make_spot),
    Workload("bootstrap", poisson, make_poisson),
    Workload("surrogate", surrogate, lambda rng, k: (rng.uniform(0, 1, (k, 6)), ()), (0, 1)),
]
