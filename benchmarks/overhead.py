"""Calls each solver as its users would, and times it apart from its NumPy objective."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from copy import copy
from functools import partial
from itertools import repeat
from statistics import median
from typing import Any, NamedTuple

import lbfgs
import numpy as np
import pycgdescent
import scipy.optimize

import cgx

warnings.filterwarnings("ignore", "The algorithm routine reaches the maximum", module="lbfgs")

# Short runs are timed on their second go. Otherwise a solver would pay for filling the caches
# unless the one before it happened to share its code.
WARMED_UP_TO = 100
GTOL = 1e-5  # for every solver whose steps are timed, so that cgx makes no check for a minimum


def chained_rosenbrock(x: np.ndarray) -> tuple[float, np.ndarray]:
    """It keeps every solver busy for more than n iterations."""
    head = x[:-1]
    bend, miss = x[1:] - head * head, head - 1
    gradient = np.empty_like(x)
    gradient[0] = 0
    np.multiply(bend, 200, out=gradient[1:])
    gradient[:-1] += 2 * miss - 400 * head * bend
    return 100 * (bend @ bend) + miss @ miss, gradient


class Timed:
    """A function that returns f and the gradient, in the forms that the solvers call."""

    def __init__(self, fun: Callable[[np.ndarray], tuple[float, np.ndarray]]) -> None:
        self.fun, self.seconds, self.calls = fun, 0.0, 0

    def pair(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        start = time.perf_counter()
        self.calls += 1
        answer = self.fun(x)
        self.seconds += time.perf_counter() - start
        return answer

    # Two peers have the gradient written into their own array; that copy is not charged to them.
    def pair_into(self, x: np.ndarray, gradient: np.ndarray) -> float:
        start = time.perf_counter()
        self.calls += 1
        value, gradient[:] = self.fun(x)
        self.seconds += time.perf_counter() - start
        return value

    def into_pair(self, gradient: np.ndarray, x: np.ndarray) -> float:
        """The same in CG_DESCENT's order. A wrapper would be charged to it."""
        start = time.perf_counter()
        self.calls += 1
        value, gradient[:] = self.fun(x)
        self.seconds += time.perf_counter() - start
        return value

    def value(self, x: np.ndarray) -> float:
        start = time.perf_counter()
        self.calls += 1
        value = self.fun(x)[0]
        self.seconds += time.perf_counter() - start
        return value


class Task(NamedTuple):
    fun: Timed
    x0: np.ndarray
    gtol: float
    maxiter: int
    bounds: Any = None


def by_cgx(method: str, task: Task, **settings: int) -> Any:
    fun, x0, gtol, maxiter, bounds = task
    return cgx.minimize(
        fun.pair, x0, (), method, True, gtol=gtol, maxiter=maxiter, bounds=bounds, **settings
    )


def by_scipy(method: str, task: Task) -> Any:
    fun, x0, gtol, maxiter, bounds = task
    options = {"gtol": gtol, "maxiter": maxiter} | ({"ftol": 0} if method == "L-BFGS-B" else {})
    return scipy.optimize.minimize(fun.pair, x0, (), method, True, bounds=bounds, options=options)


def by_cg_descent(memory: int, task: Task) -> Any:
    fun, options = task.fun, {"memory": memory, "maxit": task.maxiter}
    return pycgdescent.minimize(
        fun.value, task.x0, jac=fun.into_pair, funjac=fun.into_pair, tol=task.gtol, options=options
    )


def by_liblbfgs(task: Task) -> None:
    """Only a callback, which would be charged to it, could count its iterations."""
    lbfgs.fmin_lbfgs(task.fun.pair_into, task.x0, max_iterations=task.maxiter)


SOLVERS: dict[str, Callable[[Task], Any]] = {
    "auto": partial(by_cgx, "auto"),
    "auto, 1 thread": partial(by_cgx, "auto", threads=1),
    "auto, 10 pairs": partial(by_cgx, "auto", memory=10),
    "cg": partial(by_cgx, "cg"),
    "cg, 1 thread": partial(by_cgx, "cg", threads=1),
    "prp+": partial(by_cgx, "prp+"),
    "bfgs": partial(by_cgx, "bfgs"),
    "SciPy CG": partial(by_scipy, "CG"),
    "SciPy BFGS": partial(by_scipy, "BFGS"),
    "L-BFGS-B": partial(by_scipy, "L-BFGS-B"),
    "CG_DESCENT, memory 0": partial(by_cg_descent, 0),
    "CG_DESCENT": partial(by_cg_descent, 11),
    "liblbfgs": by_liblbfgs,
}


class OwnTime(NamedTuple):
    """In seconds, with the set-up and the making of the result spread over the run."""

    iteration: float
    evaluation: float


def own_time(solver: str, n: int, maxiter: int, bounded: bool) -> OwnTime:
    fun, x0, bounds = Timed(chained_rosenbrock), np.resize([-1.2, 1.0], n), None
    if bounded:  # every twentieth entry is held, and the bounds are arrays on both sides
        bounds = scipy.optimize.Bounds(np.resize([-2.0] * 19 + [0.5], n), x0 + 2.5)
    task = Task(fun, x0, GTOL, maxiter, bounds)
    start = time.perf_counter()
    result = SOLVERS[solver](task)
    seconds = time.perf_counter() - start - fun.seconds
    return OwnTime(seconds / (result.nit if result else np.nan), seconds / fun.calls)


def own_times(
    solvers: Iterable[str], n: int, maxiter: int, rounds: int, bounded: bool = False
) -> dict[str, OwnTime]:
    """The median of several rounds, in each of which every solver has a turn."""

    def turn(name: str) -> OwnTime:
        if n <= WARMED_UP_TO:
            own_time(name, n, maxiter, bounded)
        return own_time(name, n, maxiter, bounded)

    names = list(solvers)
    times = [[turn(name) for name in names] for _ in range(rounds)]
    return dict(zip(names, map(OwnTime._make, np.median(times, axis=0).tolist()), strict=True))


def problems_of_size(n: int) -> Iterator[Any]:
    for name in cgx.problems.names():
        with suppress(ValueError):  # it has no such size
            yield cgx.problems.get(name, n)


def compiled_own_times(n: int, methods: tuple[str, ...]) -> dict[str, list[float]]:
    """Each method's least own seconds an evaluation, on the compiled functions of this size."""
    times = {}
    for problem in problems_of_size(n):
        solve = partial(cgx.minimize, problem, gtol=GTOL, maxiter=300)
        rounds = [[solve(method=method) for method in methods] for _ in range(7)]
        seconds = [[(r.time - r.objective_time) / r.nfev for r in results] for results in rounds]
        times[problem.name] = np.min(seconds, axis=0).tolist()
    return times


def timer_share(solver: str, n: int) -> float:
    """How much of a solver's own time one that did nothing but call `Timed` would be charged."""
    x = np.resize([-1.2, 1.0], n)

    def idle() -> float:
        fun, start = Timed(chained_rosenbrock), time.perf_counter()
        deque(map(fun.pair, repeat(x, 200)), maxlen=1)
        return (time.perf_counter() - start - fun.seconds) / fun.calls

    return median(idle() / own_time(solver, n, 200, False).evaluation for _ in range(101))


def own_time_by_values(minimize: Callable[..., object], n: int) -> float:
    """Seconds for each call of f, whose values are played back from a first run."""
    weights, values, least = np.linspace(1, 10, n), [], np.inf

    def recorded(x: np.ndarray) -> float:
        values.append(float(weights @ ((x - 1) ** 2 + (x - 1) ** 4) + (x - 1).sum() ** 2))
        return values[-1]

    minimize(recorded, np.zeros(n), tol=GTOL)
    for _ in range(20):
        play = iter(values).__next__
        start = time.perf_counter()
        minimize(lambda _, play=play: play(), np.zeros(n), tol=GTOL)
        least = min(least, time.perf_counter() - start)
    return least / len(values)


def time_to_solution(solver: str, problem: Any, gtol: float = 1e-6) -> float | None:
    """The least of three whole times, or None if the solver does not reach gtol."""
    seconds = []
    for _ in range(3):
        bounds = copy(getattr(problem, "bounds", None))  # SciPy reshapes its sides in place
        task = Task(Timed(problem.value_and_grad), problem.x0.copy(), gtol, 5000, bounds)
        start = time.perf_counter()
        x = SOLVERS[solver](task).x
        seconds.append(time.perf_counter() - start)
        gradient = problem.value_and_grad(x)[1]
        if bounds is not None:
            gradient = x - np.clip(x - gradient, bounds.lb, bounds.ub)
        if not np.abs(gradient).max() <= gtol:
            return None
    return min(seconds)
