"""Problems with bounds: eleven of the kinds that users bring, and cgx's own functions in a box.

The user-like ones are seeded, in plain NumPy and in their natural variables, like those of
user_problems.py. Each also has `bounds`, with `lb` and `ub`.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from user_problems import (
    Array,
    Deblurring,
    MinimalSurface,
    UserProblem,
    differences,
    differences_adjoint,
    phantom,
    raw_features,
    true_weights,
)

import cgx

NON_NEGATIVE = Bounds(0, np.inf)


class Deconvolution(Deblurring):
    """Non-negative least squares for a blurred field of stars and faint discs."""

    name = "deconvolution"
    bounds = NON_NEGATIVE
    weight = 1e-4

    def __init__(self) -> None:
        rng = np.random.default_rng(21)
        pixels = np.arange(48)
        kernel = np.exp(-0.5 * ((pixels[:, None] - pixels) / 1.5) ** 2)
        kernel[kernel < 1e-4] = 0
        self.blur = kernel / kernel.sum(axis=1, keepdims=True)
        stars = (rng.uniform(size=kernel.shape) < 0.02) * rng.lognormal(1, 1, kernel.shape)
        sky = stars + np.maximum(phantom(rng, pixels.size) - 0.4, 0)
        self.observed = self.blur @ sky @ self.blur.T + 0.01 * rng.standard_normal(sky.shape)
        self.x0 = np.maximum(self.observed, 0).ravel()


class Factorization(UserProblem):
    """Non-negative matrix factorization of noisy mixtures of sparse spectra."""

    name = "factorization"
    bounds = NON_NEGATIVE
    rank = 6

    def __init__(self) -> None:
        rng = np.random.default_rng(22)
        amounts = rng.gamma(0.5, 1, (80, self.rank))
        spectra = rng.gamma(0.4, 1, (self.rank, 60))
        self.table = np.maximum(amounts @ spectra + 0.05 * rng.standard_normal((80, 60)), 0)
        self.x0 = rng.uniform(size=sum(self.table.shape) * self.rank)

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        left, right = np.split(x.reshape(-1, self.rank), [len(self.table)])
        misfit = left @ right.T - self.table
        return float(0.5 * np.sum(misfit**2)), np.vstack([misfit @ right, misfit.T @ left]).ravel()


class Obstacle(MinimalSurface):
    """A minimal surface that is stretched over two bumps."""

    name = "obstacle"
    cells = 50

    def __init__(self) -> None:
        super().__init__()
        row, column = np.mgrid[1 : self.cells, 1 : self.cells] / self.cells
        floor = np.maximum(
            0.5 - 6 * ((row - 0.35) ** 2 + (column - 0.4) ** 2),
            0.45 - 10 * ((row - 0.7) ** 2 + (column - 0.65) ** 2),
        ).ravel()
        self.bounds = Bounds(floor, np.inf)
        self.x0 = np.maximum(floor, 0)


def gaussian_fit(covariance: Array, data: Array) -> tuple[float, Array]:
    """The negative log likelihood, less its constant, and its derivative by the covariance."""
    sign, log_determinant = np.linalg.slogdet(covariance)
    if sign <= 0:
        return math.inf, np.zeros_like(covariance)
    inverse = np.linalg.inv(covariance)
    weights = inverse @ data
    value = 0.5 * (data @ weights + log_determinant)
    return float(value), 0.5 * (inverse - np.outer(weights, weights))


class GaussianProcess(UserProblem):
    """The logarithms of eight length scales, a signal and a noise. Half the inputs are idle."""

    name = "gaussian_process"

    def __init__(self) -> None:
        rng = np.random.default_rng(24)
        z = rng.uniform(-2, 2, (70, 8))
        clean = np.sin(1.5 * z[:, 0]) + 0.4 * z[:, 1] * z[:, 2] + 0.2 * z[:, 3]
        self.targets = clean + 0.1 * rng.standard_normal(clean.size)
        self.squared_gaps = (z[:, None] - z) ** 2
        self.bounds = Bounds(np.log([1e-2] * 9 + [1e-5]), np.log([1e2] * 9 + [1e1]))
        self.x0 = np.zeros(10)

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        precisions, noise = np.exp(-2 * x[:-2]), np.exp(x[-1])
        kernel = np.exp(x[-2] - 0.5 * self.squared_gaps @ precisions)
        value, slope = gaussian_fit(kernel + noise * np.eye(len(kernel)), self.targets)
        by_lengths = np.tensordot(slope * kernel, self.squared_gaps) * precisions
        return value, np.append(by_lengths, [np.sum(slope * kernel), noise * np.trace(slope)])


class VarianceComponents(UserProblem):
    """The variances, in raw units, of seven crossed random effects and a residual. Some are 0."""

    name = "variance_components"

    def __init__(self) -> None:
        rng = np.random.default_rng(25)
        variances, rows = [40, 0, 6, 0, 0.5, 15, 0], 90
        groups = [rng.integers(levels, size=rows) for levels in (6, 8, 10, 12, 15, 20, 30)]
        self.data = 1.5 * rng.standard_normal(rows)
        for variance, group in zip(variances, groups, strict=True):
            self.data += math.sqrt(variance) * rng.standard_normal(group.max() + 1)[group]
        self.patterns = np.array([*(g[:, None] == g for g in groups), np.eye(rows)])
        self.bounds = Bounds([0] * len(groups) + [1e-6], np.inf)
        self.x0 = np.ones(len(self.patterns))

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        value, slope = gaussian_fit(np.tensordot(x, self.patterns, 1), self.data)
        return value, np.tensordot(self.patterns, slope)


class Control(UserProblem):
    """Bringing a Van der Pol oscillator to rest with a limited force, by single shooting."""

    name = "control"
    bounds = Bounds(-0.75, 0.75)
    step = 0.05
    effort = 0.05

    def __init__(self) -> None:
        self.x0 = np.zeros(160)

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        h, states = self.step, [(1.5, 0.5)]
        for force in x.tolist():
            q, v = states[-1]
            states.append((q + h * v, v + h * ((1 - q * q) * v - q + force)))
        by_q = by_v = 0.0
        by_force = []
        for q, v in reversed(states[1:]):
            by_q, by_v = (
                by_q - h * (2 * q * v + 1) * by_v + 2 * h * q,
                h * by_q + (1 + h * (1 - q * q)) * by_v + 2 * h * v,
            )
            by_force.append(h * by_v)
        value = h * (np.sum(np.square(states[1:])) + self.effort * x @ x)
        return float(value), np.array(by_force[::-1]) + 2 * h * self.effort * x


class SupportVectors(UserProblem):
    """The dual of a support vector machine with a Gaussian kernel."""

    name = "support_vectors"
    bounds = Bounds(0, 10)

    def __init__(self) -> None:
        rng = np.random.default_rng(27)
        z = rng.standard_normal((300, 4))
        signs = np.sign(z[:, 0] * z[:, 1] + 0.5 * z[:, 2] + 0.4 * rng.standard_normal(len(z)))
        kernel = 1 + np.exp(-0.25 * np.sum((z[:, None] - z) ** 2, axis=2))
        self.matrix = np.outer(signs, signs) * kernel
        self.x0 = np.zeros(len(z))

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        product = self.matrix @ x
        return float(0.5 * x @ product - x.sum()), product - 1


class Unfolding(UserProblem):
    """A spectrum from Poisson counts, through a detector that smears it and adds a low tail."""

    name = "unfolding"
    bounds = NON_NEGATIVE
    background = 2.0
    weight = 1e-4

    def __init__(self) -> None:
        rng = np.random.default_rng(28)
        channel, line = np.linspace(0, 1, 300)[:, None], np.linspace(0, 1, 150)
        response = np.exp(-np.minimum(0.5 * ((channel - line) / 0.01) ** 2, 50))
        response += 0.01 * (channel < line)
        self.response = response / response.sum(axis=0)
        spectrum = (rng.uniform(size=line.size) < 0.1) * rng.lognormal(6, 1, line.size)
        self.counts = rng.poisson(self.response @ spectrum + self.background).astype(float)
        self.x0 = np.full(line.size, self.counts.sum() / line.size)

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        mean = self.response @ x + self.background
        value = np.sum(mean - self.counts * np.log(mean)) + 0.5 * self.weight * x @ x
        return float(value), self.response.T @ (1 - self.counts / mean) + self.weight * x


class PeakFit(UserProblem):
    """Heights, centres and widths of five overlapping peaks, each within a plausible range."""

    name = "peak_fit"

    def __init__(self) -> None:
        rng = np.random.default_rng(29)
        self.axis = np.linspace(400, 700, 250)[:, None]
        heights, centres, widths = (
            [120, 45, 0, 80, 15],
            [460, 505, 550, 590, 640],
            [12, 20, 9, 28, 6],
        )
        clean = np.exp(-0.5 * ((self.axis - centres) / widths) ** 2) @ heights
        self.signal = clean + 2 * rng.standard_normal(clean.size)
        guesses = np.array([450.0, 500, 550, 600, 645])
        self.x0 = np.concatenate([np.full(5, 50.0), guesses, np.full(5, 15.0)])
        self.bounds = Bounds(
            np.concatenate([np.zeros(5), guesses - 20, np.full(5, 7.0)]),
            np.concatenate([np.full(5, np.inf), guesses + 20, np.full(5, 25.0)]),
        )

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        heights, centres, widths = x.reshape(3, -1)
        offset = (self.axis - centres) / widths
        shapes = np.exp(-0.5 * offset**2)
        misfit = shapes @ heights - self.signal
        by_centres = shapes * offset * heights / widths
        gradient = misfit @ np.hstack([shapes, by_centres, by_centres * offset])
        return float(0.5 * np.mean(misfit**2)), gradient / misfit.size


class SparseLogistic(UserProblem):
    """Logistic regression on raw features, its L1 penalty made smooth by splitting each weight."""

    name = "sparse_logistic"
    bounds = NON_NEGATIVE
    penalty = 0.005

    def __init__(self) -> None:
        rng = np.random.default_rng(30)
        self.features = raw_features(rng, 600, 80, decades=1.5)
        weights = true_weights(rng, self.features) * (rng.uniform(size=80) < 0.2)
        self.signs = np.sign(self.features @ weights + rng.logistic(size=600))
        self.x0 = np.zeros(2 * weights.size)

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        positive, negative = x.reshape(2, -1)
        margin = self.signs * (self.features @ (positive - negative))
        loss = np.logaddexp(0, -margin)
        slope = self.features.T @ (-self.signs * np.exp(-margin - loss)) / loss.size
        value = loss.mean() + self.penalty * x.sum()
        return float(value), np.concatenate([slope, -slope]) + self.penalty


class Segmentation(UserProblem):
    """Chan, Esedoglu and Nikolova's relaxed two-phase model, with a tenth of the pixels fixed."""

    name = "segmentation"
    smoothing = 0.02

    def __init__(self) -> None:
        rng = np.random.default_rng(31)
        clean = phantom(rng, 60)
        noisy = clean + 0.25 * rng.standard_normal(clean.shape)
        self.cost = 4 * ((noisy - 0.7) ** 2 - (noisy - 0.15) ** 2)
        known, inside = rng.uniform(size=clean.size) < 0.1, clean.ravel() > 0.425
        self.bounds = Bounds(np.where(known, inside, 0.0), np.where(known, inside, 1.0))
        self.x0 = np.where(known, inside, 0.5)

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        share = x.reshape(self.cost.shape)
        down, across = differences(share)
        length = np.sqrt(down**2 + across**2 + self.smoothing**2)
        gradient = self.cost + differences_adjoint(down / length, across / length)
        return float(np.sum(length + self.cost * share)), gradient.ravel()


def user_like() -> list[UserProblem]:
    return [
        Deconvolution(),
        Factorization(),
        Obstacle(),
        GaussianProcess(),
        VarianceComponents(),
        Control(),
        SupportVectors(),
        Unfolding(),
        PeakFit(),
        SparseLogistic(),
        Segmentation(),
    ]


@dataclass(frozen=True, eq=False)
class Boxed:
    """One of cgx's functions, with bounds around its unconstrained minimizer."""

    function: cgx.problems.Problem
    bounds: Bounds

    @property
    def name(self) -> str:
        return self.function.name

    @property
    def x0(self) -> Array:
        return np.clip(self.function.x0, self.bounds.lb, self.bounds.ub)

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        return self.function.value_and_grad(x)


def minimizer(function: cgx.problems.Problem) -> Array:
    """By a peer, and rounded, so that the set does not change with cgx."""
    options = {"ftol": 0, "gtol": 1e-6, "maxfun": 1000}
    with np.errstate(all="ignore"):
        x = minimize(
            function.value_and_grad, function.x0, jac=True, method="L-BFGS-B", options=options
        ).x
    return x.round(3)


def in_a_box(function: cgx.problems.Problem) -> Boxed:
    """A third of the entries get a bound that cuts off the answer, and a third one just past it."""
    rng = np.random.default_rng(zlib.crc32(function.name.encode()))
    answer = minimizer(function)
    to_start = function.x0 - answer
    to_start[np.abs(to_start) < 0.01] = 0.1
    kind = rng.permutation(function.n) % 3
    share = rng.uniform(0.1, 0.5, function.n) * np.where(kind == 0, 1, -0.1)
    bound = answer + share * to_start
    return Boxed(
        function,
        Bounds(
            np.where((kind < 2) & (to_start > 0), bound, -np.inf),
            np.where((kind < 2) & (to_start < 0), bound, np.inf),
        ),
    )


def boxed(n: int = 600) -> list[Boxed]:
    return [in_a_box(function) for function in cgx.problems.suite("all", n)]
