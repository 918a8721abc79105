"""Fourteen problems of kinds on which nothing in cgx was tuned. JAX supplies their gradients.

Each is written the obvious way, with a natural start. They are for reporting only: once a change
has been chosen by them they are no longer held out, and new ones must take their place.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import cutest  # noqa: F401  (it keeps JAX on the calling thread)
import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid, log_softmax, logsumexp, sigmoid, softplus
from numpy.random import Generator
from user_problems import Array

jax.config.update("jax_enable_x64", True)

Definition = tuple[Callable[[Any], Any], Array]


def covariates(rng: Generator, rows: int, n: int) -> tuple[Array, Array]:
    """Correlated columns in units from 0.1 to 10, and a standardized score that they explain."""
    columns = rng.normal(size=(rows, n)) + rng.normal(size=(rows, 3)) @ rng.normal(size=(3, n)) / 2
    score = columns @ rng.normal(size=n)
    return columns * 10 ** rng.uniform(-1, 1, n), score / score.std()


def squared_distances(points: Any) -> Any:
    first, second = np.triu_indices(len(points), 1)
    return ((points[first] - points[second]) ** 2).sum(axis=1)


def proportional_hazards(rng: Generator) -> Definition:
    features, score = covariates(rng, 600, 40)
    features = features[np.argsort(-rng.exponential(np.exp(-score)))]
    observed = rng.random(600) < 0.7

    def loss(beta: Any) -> Any:
        risk = features @ beta
        return jnp.mean(observed * (jax.lax.cumlogsumexp(risk) - risk))

    return loss, np.zeros(40)


def ordinal_regression(rng: Generator) -> Definition:
    features, score = covariates(rng, 1000, 20)
    grade = np.digitize(2 * score + rng.logistic(size=1000), [-3, -1, 0, 1, 3])

    def loss(x: Any) -> Any:
        cuts = x[20] + jnp.append(0, jnp.cumsum(jnp.exp(x[21:])))
        above = (features @ x[:20])[:, None] - cuts
        chance = -jnp.diff(sigmoid(above), prepend=1, append=0)
        return -jnp.mean(jnp.log(chance[np.arange(1000), grade]))

    return loss, np.zeros(25)


def item_response(rng: Generator) -> Definition:
    logits = rng.lognormal(0, 0.3, 30) * (rng.normal(size=(300, 1)) - rng.normal(size=30))
    sign = np.sign(logits + rng.logistic(size=logits.shape))

    def loss(x: Any) -> Any:
        ability, difficulty, log_slope = jnp.split(x, [300, 330])
        fit = log_sigmoid(sign * jnp.exp(log_slope) * (ability[:, None] - difficulty))
        return (x @ x / 2 - fit.sum()) / 300

    return loss, np.zeros(360)


def hidden_markov_model(rng: Generator) -> Definition:
    states = np.cumsum(rng.choice(3, 300, p=[0.85, 0.1, 0.05])) % 3
    data = rng.normal(np.array([0, 3, 7])[states], np.array([1, 0.5, 2])[states])

    def loss(x: Any) -> Any:
        mean, log_sd, moves = x[:3], x[3:6], log_softmax(jnp.c_[np.zeros(3), x[6:].reshape(3, 2)])
        emitted = -log_sd - ((data[:, None] - mean) / jnp.exp(log_sd)) ** 2 / 2

        def step(past: Any, now: Any) -> Any:
            return logsumexp(past[:, None] + moves, 0) + now, None

        forward, _ = jax.lax.scan(step, jnp.zeros(3), emitted)
        return -logsumexp(forward) / 300

    return loss, np.r_[np.quantile(data, [0.2, 0.5, 0.8]), np.zeros(9)]


def multidimensional_scaling(rng: Generator) -> Definition:
    target = np.sqrt(squared_distances(rng.normal(size=(100, 5)) * [3, 2, 1, 0.5, 0.5]))

    def stress(x: Any) -> Any:
        return jnp.mean((jnp.sqrt(squared_distances(x.reshape(100, 2))) - target) ** 2)

    return stress, rng.normal(size=200)


def charges_on_a_sphere(rng: Generator) -> Definition:
    def energy(x: Any) -> Any:
        points = x.reshape(80, 3)
        points /= jnp.linalg.norm(points, axis=1, keepdims=True)
        return jnp.sum(squared_distances(points) ** -0.5) / 80

    return energy, rng.normal(size=240)


def optimal_transport(rng: Generator) -> Definition:
    """The semi-dual of the entropic problem."""
    cost = ((rng.random((100, 1, 2)) - rng.beta(2, 4, (150, 2))) ** 2).sum(axis=2)
    weights = rng.dirichlet(np.full(150, 2))
    return lambda v: 0.005 * logsumexp((v - cost) / 0.005, 1).mean() - weights @ v, np.zeros(150)


def data_assimilation(rng: Generator) -> Definition:
    """The first state of Lorenz's 1996 model, from noisy views of every other variable."""

    def rate(u: Any) -> Any:
        return (jnp.roll(u, -1) - jnp.roll(u, 2)) * jnp.roll(u, 1) - u + 8

    def step(u: Any, _: None) -> Any:
        return (u + 0.02 * rate(u + 0.01 * rate(u)),) * 2

    def path(u: Any, steps: int) -> Any:
        return jax.lax.scan(step, u, length=steps)[1]

    truth = np.array(path(rng.normal(size=40), 200)[-1])
    guess = truth + rng.normal(size=40)
    seen = path(truth, 30)[:, ::2] + rng.normal(0, 0.5, (30, 20))

    def loss(u: Any) -> Any:
        return (jnp.sum((u - guess) ** 2) + 4 * jnp.sum((path(u, 30)[:, ::2] - seen) ** 2)) / 600

    return loss, guess


def image_registration(rng: Generator) -> Definition:
    """A smooth displacement of each pixel, between two views of a pattern of waves."""
    waves, phases = rng.normal(0, 0.25, (6, 2)), rng.uniform(0, 6, 6)
    grid = np.stack(np.mgrid[:40, :40], axis=-1)

    def pattern(at: Any) -> Any:
        return jnp.sin(at @ waves.T + phases).sum(axis=-1) / 3

    fixed = pattern(grid + 1.5 * np.sin(grid[..., ::-1] / 8)) + rng.normal(0, 0.02, (40, 40))

    def loss(x: Any) -> Any:
        shift = x.reshape(grid.shape)
        roughness = sum(jnp.sum(jnp.diff(shift, axis=axis) ** 2) for axis in (0, 1))
        return jnp.sum((pattern(grid + shift) - fixed) ** 2) + 0.1 * roughness

    return loss, np.zeros(grid.size)


def hanging_net(rng: Generator) -> Definition:
    """A square net of springs under its own weight, tied at its corners."""
    flat = np.stack([*np.mgrid[:20, :20], np.zeros((20, 20))], axis=-1)

    def energy(x: Any) -> Any:
        knots = x.reshape(flat.shape)
        springs = jnp.vstack([jnp.diff(knots, axis=axis).reshape(-1, 3) for axis in (0, 1)])
        lengths = jnp.linalg.norm(springs, axis=1)
        ties = jnp.sum((knots - flat)[::19, ::19] ** 2)
        return jnp.sum((lengths - 1) ** 2) + 10 * ties + 0.002 * knots[..., 2].sum()

    return energy, (flat + rng.normal(0, 0.01, flat.shape)).ravel()


def tensor_decomposition(rng: Generator) -> Definition:
    def compose(x: Any) -> Any:
        return jnp.einsum("ir,jr,kr->ijk", *x.reshape(3, 20, 5))

    data = compose(rng.normal(0.7, 1, 300)) + rng.normal(0, 0.1, (20, 20, 20))
    return lambda x: jnp.mean((compose(x) - data) ** 2), rng.normal(0, 0.3, 300)


def phase_retrieval(rng: Generator) -> Definition:
    masks = rng.choice([1, -1, 1j, -1j], (6, 512))

    def intensities(x: Any) -> Any:
        spectra = jnp.fft.fft(masks * (x[:512] + 1j * x[512:]), norm="ortho")
        return spectra.real**2 + spectra.imag**2

    data = intensities(rng.normal(size=1024)) + rng.normal(0, 0.05, masks.shape)
    return lambda x: jnp.mean((intensities(x) - data) ** 2), rng.normal(size=1024)


def pose_graph(rng: Generator) -> Definition:
    """Three laps of a robot, from its odometry and its sightings of the lap before."""
    angle = np.arange(150) * 2 * np.pi / 50
    truth = np.c_[8 * np.sin(angle), 8 - 8 * np.cos(angle), angle]
    first, second = np.r_[0:149, 0:100:5], np.r_[1:150, 50:150:5]

    def relative(poses: Any) -> Any:
        dx, dy, turn = (poses[second] - poses[first]).T
        cos, sin = jnp.cos(poses[first, 2]), jnp.sin(poses[first, 2])
        return jnp.stack([cos * dx + sin * dy, cos * dy - sin * dx, 3 * turn])

    seen = relative(truth) + rng.normal(0, 0.05, (3, first.size))
    drifted = truth + np.cumsum(rng.normal(0, [0.1, 0.1, 0.02], truth.shape), axis=0)
    return (
        lambda x: jnp.sum((relative(x.reshape(-1, 3)) - seen) ** 2) + x[:3] @ x[:3],
        drifted.ravel(),
    )


def volatility_model(rng: Generator) -> Definition:
    """GARCH(1, 1) with a mean, on daily returns."""
    returns, variance = np.empty(1000), 1e-4
    for day in range(1000):
        returns[day] = rng.normal(0, np.sqrt(variance))
        variance = 5e-6 + 0.1 * returns[day] ** 2 + 0.85 * variance

    def loss(x: Any) -> Any:
        shocks, (floor, alpha, beta) = (returns - x[0]) ** 2, softplus(x[1:])
        _, variances = jax.lax.scan(
            lambda v, shock: (floor + alpha * shock + beta * v, v), returns.var(), shocks
        )
        return jnp.mean(jnp.log(variances) + shocks / variances) / 2

    return loss, np.array([0, -10, -2, 0.0])


KINDS = {
    kind.__name__: kind
    for kind in (
        *(volatility_model, hidden_markov_model, ordinal_regression, proportional_hazards),
        *(data_assimilation, optimal_transport, multidimensional_scaling, charges_on_a_sphere),
        *(tensor_decomposition, item_response, pose_graph, phase_retrieval, hanging_net),
        image_registration,
    )
}


@cache
def build(name: str) -> Definition:
    loss, x0 = KINDS[name](np.random.default_rng(zlib.crc32(name.encode())))
    return jax.jit(jax.value_and_grad(loss)), x0


@dataclass(frozen=True)
class HeldOut:
    """Holds only a name, so that it can be sent to another process."""

    name: str

    @property
    def x0(self) -> Array:
        return build(self.name)[1]

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        value, gradient = build(self.name)[0](x)
        return float(value), np.array(gradient)


def problems() -> list[HeldOut]:
    return [HeldOut(name) for name in KINDS]
