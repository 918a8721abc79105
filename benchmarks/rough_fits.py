"""Random small fits as people write them: raw units, a constant in f and a rough start.

Each is unsafe in one of two ways. Its objective raises outside a domain that it does not declare,
as `math.log` and `math.exp` do, or it has other wells beside the one that the start lies in.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

Array = Any


@dataclass(frozen=True)
class Fit:
    formula: Callable[[Array], Any]
    """f, in operations that also take complex numbers."""
    x0: Array
    in_first_well: Callable[[Array], bool] = lambda _: True

    def value(self, x: Array) -> float:
        with np.errstate(all="raise", under="ignore"):
            return float(self.formula(x))

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        f = self.value(x)
        with np.errstate(all="ignore"):  # complex steps give the gradient to rounding
            return f, np.array([self.formula(z).imag for z in x + 1e-40j * np.eye(x.size)]) * 1e40


def spread(rng: Generator, low: float, high: float, size: int | None = None) -> Any:
    """Uniform in the logarithm."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def constant(rng: Generator) -> float:
    return float(rng.choice([-1, 0, 1]) * spread(rng, 1, 1e6))


def origin(rng: Generator) -> float:
    return float(rng.choice([0, 1, 1]) * spread(rng, 1, 1e6))


def normal(rng: Generator) -> Fit:
    """The mean and deviation of a sample."""
    sigma, mean, c = spread(rng, 0.1, 100), origin(rng), constant(rng)
    data = rng.normal(mean, sigma, rng.integers(10, 200))
    return Fit(
        lambda p: c + data.size * np.log(p[1]) + np.sum((data - p[0]) ** 2) / (2 * p[1] ** 2),
        np.array([mean + sigma * rng.normal(), sigma * spread(rng, 0.4, 4)]),
    )


def weibull(rng: Generator) -> Fit:
    """The shape and scale of lifetimes."""
    shape, scale, c = spread(rng, 0.6, 5), spread(rng, 0.1, 1e4), constant(rng)
    logs = np.log(scale * rng.weibull(shape, 60))

    def formula(p: Array) -> Any:
        z = p[0] * (logs - np.log(p[1]))
        return c - np.sum(np.log(p[0]) + z - logs - np.exp(z))

    return Fit(formula, np.array([shape, scale]) * spread(rng, 0.5, 2, 2))


def shares(rng: Generator) -> Fit:
    """Three probabilities, from counts."""
    hits, c = rng.integers(5, 96, 3), constant(rng)
    return Fit(
        lambda p: c - np.sum(hits * np.log(p) + (100 - hits) * np.log(1 - p)),
        rng.uniform(0.2, 0.8, 3),
    )


def poisson(rng: Generator) -> Fit:
    """A regression of counts on raw features, from zeros."""
    units, c = np.array([1, *spread(rng, 0.1, 1e3, 2)]), constant(rng)
    features = np.column_stack([np.ones(50), rng.uniform(0, 1, (50, 2))])
    counts = rng.poisson(np.exp(features @ rng.uniform(-1, 2, 3)))
    features *= units
    return Fit(lambda b: c + np.sum(np.exp(features @ b) - counts * (features @ b)), np.zeros(3))


def exponential(rng: Generator) -> Fit:
    """A slope that ends in an exponential wall."""
    rate, width, at, c = spread(rng, 0.1, 100), spread(rng, 0.03, 30), origin(rng), constant(rng)
    return Fit(
        lambda x: c + np.exp((x[0] - at) / width) - rate * (x[0] - at) / width,
        np.array([at + width * rng.choice([0, rng.uniform(-20, 5)])]),
    )


def ripple(rng: Generator) -> Fit:
    """One well among many in a shallow bowl."""
    n, width, c = rng.integers(1, 5), spread(rng, 0.03, 30), constant(rng)
    at, depth = origin(rng) + width * rng.normal(size=n), spread(rng, 0.01, 100)
    return Fit(
        lambda x: c + depth * np.sum(1e-4 * ((x - at) / width) ** 2 - np.cos((x - at) / width)),
        at + width * rng.uniform(-2.5, 2.5, n),
        lambda x: bool(np.all(np.abs(x - at) < np.pi * width)),
    )


def peak(rng: Generator) -> Fit:
    """The height, place and width of one line in a spectrum of three."""
    width, at, height = spread(rng, 0.03, 30), origin(rng), spread(rng, 0.3, 300)
    t = at + width * np.linspace(-15, 15, 120)
    lines = zip(at + width * np.array([0, -8, 7]), [1, *rng.uniform(0.3, 1, 2)], strict=True)
    y = height * sum(share * np.exp(-0.5 * ((t - place) / width) ** 2) for place, share in lines)
    return Fit(
        lambda p: np.sum((p[0] * np.exp(-0.5 * ((t - p[1]) / p[2]) ** 2) - y) ** 2),
        np.array([height, 0, width]) * spread(rng, 0.7, 1.4, 3)
        + [0, at + width * rng.uniform(-1.5, 1.5), 0],
        lambda p: bool(abs(p[1] - at) < width and abs(p[2]) < 2 * width),
    )


def correlation(rng: Generator) -> Fit:
    """The delay at which a wave packet matches itself best."""
    period, at, c = spread(rng, 0.2, 100), origin(rng), constant(rng)

    def formula(x: Array) -> Any:
        cycles = (x[0] - at) / period
        return c - np.cos(2 * np.pi * cycles) * np.exp(-((cycles / 4) ** 2))

    return Fit(
        formula,
        np.array([at + period * rng.uniform(-0.4, 0.4)]),
        lambda x: bool(abs(x[0] - at) < period / 2),
    )


def molecule(rng: Generator) -> Fit:
    """Four atoms with Morse bonds, displaced from a tetrahedron, in a box's coordinates."""
    bond, c = spread(rng, 1, 4), -spread(rng, 1, 1e5)
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * bond / 8**0.5
    first, second = np.triu_indices(4, 1)

    def lengths(x: Array) -> Array:
        atoms = x.reshape(4, 3)
        return np.sqrt(np.sum((atoms[first] - atoms[second]) ** 2, axis=1))

    x0 = (corners + rng.normal(0, 0.1 * bond, (4, 3)) + rng.uniform(0, 60, 3)).ravel()
    return Fit(
        lambda x: c + np.sum((1 - np.exp(6 * (1 - lengths(x) / bond))) ** 2),
        x0,
        lambda x: bool(np.all(lengths(x) < 1.2 * bond) and np.abs(x - x0).max() < bond),
    )


RAISING = (normal, weibull, shares, poisson, exponential)
WITH_WELLS = (ripple, peak, correlation, molecule)


def draw(kind: Callable[[Generator], Fit], count: int, seed: int) -> list[Fit]:
    return [kind(np.random.default_rng([seed, k])) for k in range(count)]
