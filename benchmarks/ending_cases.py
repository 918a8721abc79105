"""Problems in disguise, and the judge of whether a run on one has ended at a minimum."""

import contextlib
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import cgx

Array = Any
WAYS = ("plain", "units", "tiny", "huge", "together")
SHARE_LEFT = 1e-5
ROUNDINGS = 20
LARGEST_DENSE = 50
DESCENT_CALLS = 3000


class Case(NamedTuple):
    """factor f(x) + constant in the variables z, where x = base + unit z."""

    problem: Any
    way: str
    z0: Array
    base: Any = 0.0
    unit: Any = 1.0
    factor: float = 1.0
    constant: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.problem.name}/{self.way}"

    @property
    def bounds(self) -> scipy.optimize.Bounds | None:
        box = getattr(self.problem, "bounds", None)
        if box is None:
            return None
        return scipy.optimize.Bounds(*((end - self.base) / self.unit for end in (box.lb, box.ub)))

    def x(self, z: Array) -> Array:
        return self.base + self.unit * z

    def value(self, z: Array) -> float:
        return float(self.factor * self.problem.value_and_grad(self.x(z))[0] + self.constant)

    def value_and_grad(self, z: Array) -> tuple[float, Array]:
        f, g = self.problem.value_and_grad(self.x(z))
        return self.factor * f + self.constant, self.factor * self.unit * g


def disguise(problem: Any, way: str, seed: int) -> Case:
    x0 = problem.x0
    random = np.random.default_rng([seed, zlib.crc32(f"{problem.name}/{way}".encode())])
    unit = 10 ** random.uniform(-5, 5, x0.size)
    match way:
        case "plain":
            return Case(problem, way, x0)
        case "units":
            return Case(problem, way, x0 / unit, unit=unit)
        case "tiny":
            return Case(problem, way, x0, factor=10 ** random.uniform(-14, -5))
        case "huge":
            return Case(problem, way, x0, factor=10 ** random.uniform(5, 14))
        case "together":
            factor = 10 ** random.uniform(-10, 10)
            size = factor * abs(problem.value_and_grad(x0)[0]) * 10 ** random.uniform(0, 4)
            return Case(
                problem, way, np.zeros(x0.size), x0, unit, factor, size * random.choice([-1, 1])
            )
    raise ValueError(f"the disguises are {', '.join(WAYS)}, not {way!r}")


def off_a_saddle(problem: Any, x: Array) -> Array:
    """The first lower point along the direction of most negative curvature, or else x."""
    f, steps = problem.value_and_grad(x)[0], 1e-6 * np.where(x == 0, 1, np.abs(x))
    gradients = [[problem.value_and_grad(x + s * h)[1] for h in np.diag(steps)] for s in (1, -1)]
    hessian = np.subtract(*gradients) / (2 * steps[:, None])
    diagonal = np.abs(np.diag(hessian))
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    scaled = scale[:, None] * (hessian + hessian.T) * scale / 2
    if not np.isfinite(scaled).all():
        return x
    curvatures, axes = np.linalg.eigh(scaled)
    if curvatures[0] > -1e-6:
        return x
    direction = scale * axes[:, 0]
    direction /= np.abs(direction / steps).max()
    trials = [x + sign * 10.0**power * direction for power in range(1, 6) for sign in (1, -1)]
    return next((t for t in trials if problem.value_and_grad(t)[0] < f - 1e-10 * abs(f)), x)


def descend(problem: Any, x: Array) -> Iterator[float]:
    """Ever lower values on the way from x to a minimum, with the exact gradient and no disguise.

    SciPy and cgx take turns, so the minimum rests on neither alone.
    """
    fun, box = problem.value_and_grad, getattr(problem, "bounds", None)
    bounds = None if box is None else scipy.optimize.Bounds(box.lb, box.ub)
    dense = box is None and x.size <= LARGEST_DENSE

    def by_scipy(x: Array) -> Array:
        method = "BFGS" if dense else "L-BFGS-B"
        options = {"gtol": 0, "maxiter": DESCENT_CALLS} | ({} if dense else {"ftol": 0})
        return scipy.optimize.minimize(
            fun, x, jac=True, method=method, bounds=bounds, options=options
        ).x

    def by_cgx(x: Array) -> Array:
        return cgx.minimize(fun, x, jac=True, bounds=bounds, gtol=0, maxfev=DESCENT_CALLS).x

    movers = [by_cgx, by_scipy]
    if dense:
        movers += [lambda x: off_a_saddle(problem, x), by_scipy, by_cgx]
    f = fun(x)[0]
    for move in movers:
        moved = move(x)
        if (lower := fun(moved)[0]) < f:
            x, f = moved, lower
        yield float(f)


class Judge:
    """Keeps the minima that it has found in a file, since finding them costs more than a run."""

    def __init__(self, path: Path) -> None:
        self.path, self.minima = path, {}
        with contextlib.suppress(FileNotFoundError):
            self.minima = json.loads(path.read_text(encoding="utf-8"))

    def save(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_text(json.dumps(self.minima), encoding="utf-8")

    def excess(self, problem: Any, x: Array, constant: float = 0.0) -> float:
        """How far f(x) is above the minimum, as a multiple of what a right answer may be.

        That is 1e-5 of the fall from f(x0), or 20 roundings of f + constant. The minimum is the
        one that descent from x leads to, so any local minimum is right, and a saddle is not.
        """
        start, end = problem.value_and_grad(problem.x0)[0], problem.value_and_grad(x)[0]
        if not np.isfinite(end):
            return np.inf
        rounding = ROUNDINGS * np.spacing(abs(end + constant))

        def above(least: float) -> float:
            if least == -np.inf:
                return np.inf
            return float((end - least) / max(SHARE_LEFT * (start - least), rounding))

        key = f"{problem.name} from {start:.9g}"
        if key not in self.minima:
            self.minima[key] = [min(descend(problem, problem.x0))]
        known = min(map(above, self.minima[key]), key=abs)
        if abs(known) <= 1:
            return max(known, 0.0)
        for least in descend(problem, x):
            if above(least) > 1:
                return above(least)
        self.minima[key].append(least)
        return above(least)
