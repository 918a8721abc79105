"""Fits as people write them: in the units of the data, from a rough guess, with no gradient.

Each draws its data from a generator, so a seed gives another instance.
"""

import math
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from scipy.integrate import solve_ivp

Function = Callable[[np.ndarray], Any]


class Fit(NamedTuple):
    clean: Function
    """f in float64 and without noise, by which an answer is judged."""
    x0: list[float]
    truth: list[float]
    """The parameters behind the data."""
    scale: list[float]
    """About how far each must move to matter. Only the reference solution sees these two."""
    seen: Function | None = None
    """f as the solver gets it, if that differs."""
    noise: float = 0.0

    def least(self) -> float:
        """By a search on values from the truth, in the right units, restarted until it stays."""
        truth, scale = np.array(self.truth), np.array(self.scale)
        z, options = np.zeros(truth.size), {"xatol": 1e-7, "fatol": np.inf, "maxfev": 3000}
        for size in (0.1, 0.01, 0.001):
            simplex = z + size * np.vstack([np.zeros(z.size), np.eye(z.size)])
            found = scipy.optimize.minimize(
                lambda z: self.clean(truth + scale * z),
                z,
                method="Nelder-Mead",
                options=options | {"initial_simplex": simplex},
            )
            z = found.x
        return float(found.fun)

    def is_solved_by(self, x: np.ndarray, least: float) -> bool:
        """Whether x is all but 1e-5 of the way down to the least f, or within the noise of it."""
        way = self.clean(np.array(self.x0, float)) - least
        return bool(self.clean(x) - least <= max(1e-5 * way, 3 * self.noise))


def logistic_on_incomes(random: np.random.Generator) -> Fit:
    design = np.column_stack(
        [np.ones(500), random.lognormal(10.8, 0.6, 500), random.uniform(20, 70, 500)]
    )
    truth = [-3.0, 3e-5, 0.03]
    bought = random.random(500) < 1 / (1 + np.exp(-design @ truth))

    def loss(b: np.ndarray) -> Any:
        return np.sum(np.logaddexp(0, design @ b) - bought * (design @ b))

    return Fit(loss, [0, 0, 0], truth, [1, 1e-5, 0.02])


def poisson_on_years(random: np.random.Generator) -> Fit:
    design = np.column_stack([np.ones(60), np.arange(1960, 2020), random.uniform(1e5, 3e6, 60)])
    truth = [-37.0, 0.02, 4e-7]
    cases = random.poisson(np.exp(design @ truth))

    def loss(b: np.ndarray) -> Any:
        return np.sum(np.exp(design @ b) - cases * (design @ b))

    return Fit(loss, [0, 0, 0], truth, [2, 1e-3, 1e-7])


def transit_at_julian_date(random: np.random.Generator) -> Fit:
    days = 2459000 + np.linspace(0, 1, 200)

    def flux(p: Any) -> Any:
        return p[0] - p[1] * np.exp(-0.5 * ((days - p[2]) / p[3]) ** 2)

    truth = [52000, 600, 2459000.47, 0.04]
    counts = flux(truth) + random.normal(0, 50, days.size)
    x0 = [51900, 400, 2459000.5, 0.06]
    return Fit(lambda p: np.sum((flux(p) - counts) ** 2), x0, truth, [50, 50, 0.01, 0.01])


def position_in_map_metres(random: np.random.Generator) -> Fit:
    truth = [448251.0, 5411932.0]
    beacons = truth + random.uniform(-30, 30, (8, 2))
    ranges = np.hypot(*(beacons - truth).T) + random.normal(0, 0.1, 8)

    def misfit(p: np.ndarray) -> Any:
        return np.sum(np.log1p((np.hypot(*(beacons - p).T) - ranges) ** 2))

    return Fit(misfit, [448252.0, 5411931.0], truth, [1, 1])


def decay_in_raw_counts(random: np.random.Generator) -> Fit:
    seconds = np.linspace(0, 4e-6, 100)
    truth = [3e7, 8e-7, 2e5]
    counts = random.poisson(truth[0] * np.exp(-seconds / truth[1]) + truth[2])

    def misfit(p: np.ndarray) -> Any:
        return np.sum((p[0] * np.exp(-seconds / p[1]) + p[2] - counts) ** 2)

    return Fit(misfit, [1e7, 2e-6, 0], truth, [1e5, 1e-8, 1e5])


def diode_in_amperes(random: np.random.Generator) -> Fit:
    volts = np.linspace(0.3, 0.6, 40)
    truth = [2e-12, 0.035]
    current = truth[0] * np.expm1(volts / truth[1]) * random.normal(1, 0.01, 40)

    def misfit(p: np.ndarray) -> Any:
        return np.sum((p[0] * np.expm1(volts / p[1]) - current) ** 2)

    return Fit(misfit, [1e-12, 0.04], truth, [1e-13, 1e-4])


def normal_likelihood_of_prices(random: np.random.Generator) -> Fit:
    prices = random.normal(4e5, 9e4, 300)

    def loss(p: np.ndarray) -> Any:  # raises where the deviation is not positive
        return 300 * math.log(p[1]) + np.sum((prices - p[0]) ** 2) / (2 * p[1] ** 2)

    return Fit(loss, [1e5, 1e6], [4e5, 9e4], [1e4, 1e4])


def state_space_likelihood(random: np.random.Generator) -> Fit:
    flow = (1100 + np.cumsum(random.normal(0, 40, 100)) + random.normal(0, 120, 100)).tolist()

    def loss(p: np.ndarray) -> float:
        level, variance, total = 0.0, 1e10, 0.0  # the diffuse start cancels six digits
        observation, drift = float(p[0]) ** 2, float(p[1]) ** 2
        for seen in flow:
            spread, surprise = variance + observation, seen - level
            total += 0.5 * (math.log(spread) + surprise**2 / spread)
            level += variance / spread * surprise
            variance += drift - variance**2 / spread
        return total

    return Fit(loss, [30, 30], [120, 40], [10, 10])


def rates_by_an_adaptive_solver(random: np.random.Generator) -> Fit:
    hours, truth = np.linspace(0, 48, 13), [0.3, 0.06]

    def exact(p: Any) -> Any:
        return 500 * p[0] / (p[0] - p[1]) * (np.exp(-p[1] * hours) - np.exp(-p[0] * hours))

    def solved(p: Any) -> Any:
        rates = np.array([[-p[0], 0], [p[0], -p[1]]])
        return solve_ivp(lambda _, y: rates @ y, (0, 48), [500, 0], t_eval=hours, rtol=1e-5).y[1]

    seen = exact(truth) + random.normal(0, 5, 13)
    return Fit(
        lambda p: np.sum((exact(p) - seen) ** 2),
        [0.5, 0.1],
        truth,
        [0.01, 0.003],
        lambda p: np.sum((solved(p) - seen) ** 2),
    )


def energy_from_shots(random: np.random.Generator) -> Fit:
    angles, shots = random.uniform(0.5, 1.2, 4), 100_000

    def sampled(p: np.ndarray) -> Any:
        return np.sum(1 - 2 * random.binomial(shots, np.cos((p - angles) / 2) ** 2) / shots)

    def energy(p: np.ndarray) -> Any:
        return -np.sum(np.cos(p - angles))

    return Fit(energy, [0] * 4, list(angles), [1] * 4, sampled, shots**-0.5)


def _saturation(random: np.random.Generator) -> Fit:
    molar, truth = np.geomspace(1e-6, 1e-3, 30), [850.0, 4e-5]
    rates = truth[0] * molar / (truth[1] + molar) + random.normal(0, 10, 30)

    def misfit(p: np.ndarray) -> Any:
        return np.sum((p[0] * molar / (p[1] + molar) - rates) ** 2)

    return Fit(misfit, [500, 1e-4], truth, [10, 1e-6])


def printed_to_six_digits(random: np.random.Generator) -> Fit:
    fit = _saturation(random)
    return fit._replace(seen=lambda p: float(f"{fit.clean(p):.6g}"))


def simulation_with_noise(random: np.random.Generator) -> Fit:
    fit = _saturation(random)

    def noisy(p: np.ndarray) -> Any:  # the same at the same point
        return fit.clean(p) + zlib.crc32(p.tobytes()) / 2**31 - 1

    return fit._replace(seen=noisy, noise=1.0)


def float32_loss_with_a_penalty(random: np.random.Generator) -> Fit:
    design = (random.normal(size=(200, 6)) * [1, 10, 100, 1e3, 0.1, 1]).astype(np.float32)
    truth = random.normal(size=6) / design.std(axis=0)
    target = (design @ truth + random.normal(0, 0.1, 200)).astype(np.float32)

    def loss(b: np.ndarray, dtype: type = np.float64) -> Any:
        return float(np.mean((design @ b.astype(dtype) - target) ** 2)) + 1e-4 * b @ b

    return Fit(loss, [0] * 6, list(truth), list(abs(truth)), lambda b: loss(b, np.float32))


def float32_likelihood(random: np.random.Generator) -> Fit:
    fit = logistic_on_incomes(random)
    return fit._replace(seen=lambda b: np.float32(fit.clean(b)))


def _house_prices(random: np.random.Generator, loss: Function) -> Fit:
    design = np.column_stack(
        [np.ones(150), random.uniform(40, 250, 150), random.uniform(0, 80, 150)]
    )
    truth = [6e4, 3100.0, -700.0]
    prices = design @ truth + 2e4 * random.standard_t(3, 150)
    return Fit(lambda b: np.sum(loss(prices - design @ b)), [0, 0, 0], truth, [5e3, 30, 100])


def least_absolute_deviations(random: np.random.Generator) -> Fit:
    return _house_prices(random, np.abs)


def huber_regression(random: np.random.Generator) -> Fit:
    return _house_prices(random, lambda r: np.where(abs(r) < 1e4, r**2 / 2e4, abs(r) - 5e3))


def broken_line(random: np.random.Generator) -> Fit:
    years, truth = np.arange(1900, 2020), [13.7, 0.018, 1971.3]

    def trend(p: Any) -> Any:
        return p[0] + p[1] * np.maximum(years - p[2], 0)

    degrees = trend(truth) + random.normal(0, 0.02, years.size)
    return Fit(lambda p: np.sum((trend(p) - degrees) ** 2), [14, 0, 1950], truth, [0.1, 1e-3, 1])


FITS: dict[str, Callable[[np.random.Generator], Fit]] = {
    build.__name__.replace("_", " "): build
    for build in (
        logistic_on_incomes,
        poisson_on_years,
        transit_at_julian_date,
        position_in_map_metres,
        decay_in_raw_counts,
        diode_in_amperes,
        normal_likelihood_of_prices,
        state_space_likelihood,
        rates_by_an_adaptive_solver,
        energy_from_shots,
        printed_to_six_digits,
        simulation_with_noise,
        float32_loss_with_a_penalty,
        float32_likelihood,
        least_absolute_deviations,
        huber_regression,
        broken_line,
    )
}
