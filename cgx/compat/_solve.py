"""One run of `cgx.minimize` under SciPy's options: all of `compat` and `scipy_method` ends here.

An option that cgx has under another name is renamed. SciPy's own ways to stop are tests made
between iterations. The outcome keeps cgx's statuses.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from cgx._method.limited_memory import MAX_PAIRS
from cgx._method.method import Method
from cgx._run.driver import Driver
from cgx._run.minimize import minimize
from cgx._run.observer import Watcher
from cgx._run.settings import Settings
from cgx._support import checks
from cgx._support.status import Status
from cgx._support.types import Array
from cgx.compat._scipy import optimize


def vector_norm(vector: Array, order: float) -> float:
    with np.errstate(all="ignore"):
        return float(np.linalg.norm(vector.reshape(-1), order))


@dataclass
class _Stops(Watcher):
    """Calls the callback, and makes the tests that cgx does not have. 0 or None is no test."""

    callback: Callable[[Any], object] | None
    least_fall: float
    xrtol: float
    maxfun: float
    search_cost: int
    """The most calls of fun in one line search."""
    maxfev: int
    gtol: float
    norm: float | None = None
    verdict: tuple[Status, str] | None = None
    f: float = math.nan
    x: Array | None = None
    short_steps: int = 0

    def __call__(self, driver: Driver) -> bool:
        nit, f, grad_norm, *_, nfev, njev = driver.record()
        if self.callback is not None and nit > 0:
            seen = {"fun": np.float64(f), "grad_norm": grad_norm, "nit": nit}
            try:
                self.callback(
                    optimize().OptimizeResult(x=driver.shown_point(), **seen, nfev=nfev, njev=njev)
                )
            except StopIteration:
                self.callback.stop_iteration = True  # type: ignore[attr-defined]
                return True
        if self.search_cost:
            # SciPy follows a failed search with a second one, unless it has no memory to clear.
            searches = 2 if nit else 1
            driver.limit_evaluations(min(nfev + searches * self.search_cost, self.maxfev))
        self.verdict = self._gradient_test(driver) or self._progress_test(driver, f)
        if self.verdict is None and nit > 0 and nfev > self.maxfun:
            self.verdict = Status.MAX_EVALUATIONS, f"Stopped beyond maxfun = {self.maxfun:g} calls."
        return self.verdict is not None

    def _gradient_test(self, driver: Driver) -> tuple[Status, str] | None:
        if self.norm is None or (gradient := driver.shown_gradient()) is None:
            return None
        if not vector_norm(gradient, self.norm) <= self.gtol:
            return None
        return self.converged()

    def converged(self) -> tuple[Status, str]:
        return Status.CONVERGED, f"Converged: the gradient is within gtol = {self.gtol:.3g}."

    def _progress_test(self, driver: Driver, f: float) -> tuple[Status, str] | None:
        reason = None
        if self.least_fall and self.f - f <= self.least_fall * max(abs(self.f), abs(f), 1):
            reason = "the relative fall in f is within ftol"
        if self.xrtol:
            previous, self.x = self.x, driver.shown_point()
            reach = self.xrtol * (self.xrtol + vector_norm(self.x, 2))
            if previous is not None and vector_norm(self.x - previous, 2) <= reach:
                reason = "the relative step in x is within xrtol"
        self.f = f
        # An iteration that moves on to a predicted point shows only the trial behind it, or the
        # best point again. Its true progress appears in the next one.
        self.short_steps = self.short_steps + 1 if reason else 0
        if self.short_steps < (2 if driver.extrapolated else 1):
            return None
        return Status.FTOL_REACHED, f"Converged: {reason}."


def _take(settings: dict[str, Any], name: str, default: float) -> float:
    value = settings.pop(name, None)
    return default if value is None else checks.number(name, value)


def _rename(settings: dict[str, Any], theirs: str, ours: str, value: object) -> None:
    if ours in settings:
        raise TypeError(f"{theirs} and {ours} are the same setting: give only one")
    settings[ours] = value


def _starting_matrix(hess_inv0: Any) -> Array:
    matrix = np.asarray(hess_inv0)
    try:
        np.linalg.cholesky(matrix)
        valid = matrix.ndim == 2 and np.allclose(matrix, matrix.T, atol=1e-8 * abs(matrix).max())
    except np.linalg.LinAlgError:
        valid = False
    if not valid:
        raise ValueError("'hess_inv0' matrix isn't positive definite.")
    return matrix


def solve(
    fun: Any,
    x0: Array,
    args: Any,
    method: str | Method,
    jac: Any,
    callback: Callable[[Any], object] | None,
    options: dict[str, Any],
    least_fall: float = 0.0,
) -> Any:
    """`options` mixes cgx's settings with SciPy's. `least_fall` is L-BFGS-B's `ftol`."""
    settings = {name: value for name, value in options.items() if value is not None}
    if "tol" in settings:
        settings.setdefault("gtol", checks.non_negative("tol", settings.pop("tol")))
    if isinstance(maxiter := settings.get("maxiter"), Real) and math.isfinite(maxiter):
        settings["maxiter"] = math.ceil(maxiter)
    if "maxcor" in settings:
        pairs = checks.count("maxcor", settings.pop("maxcor"), least=1)
        _rename(settings, "maxcor", "memory", min(pairs, MAX_PAIRS))
    if "hess_inv0" in settings:
        matrix = _starting_matrix(settings.pop("hess_inv0"))
        _rename(settings, "hess_inv0", "preconditioner", matrix)
    settings.pop("iprint", None)  # SciPy itself no longer prints anything for it

    n = np.size(x0)
    estimates = jac in (None, "2-point", "3-point", "cs") and callable(fun)
    maxls = checks.count("maxls", settings.pop("maxls"), least=1) if "maxls" in settings else 0
    stops = _Stops(
        callback,
        least_fall,
        xrtol=max(_take(settings, "xrtol", 0), 0),
        maxfun=_take(settings, "maxfun", math.inf),
        search_cost=maxls * (2 * n + 1 if estimates else 1),
        maxfev=checks.count("maxfev", settings.get("maxfev", math.inf)),
        gtol=checks.non_negative("gtol", settings.get("gtol", Settings.gtol)),
    )
    norm = _take(settings, "norm", math.inf)
    if norm == 0:
        raise ValueError("norm must not be 0")
    if norm in (2, math.inf):
        settings["norm"] = norm
    else:
        # The engine's own test, on the largest entry, is made to imply the one asked for. It is
        # the only one with differences, since it also checks that they can be trusted.
        settings["gtol"] = stops.gtol * n ** -max(1 / norm, 0)
        stops.norm = None if estimates else norm
    watched = callback or least_fall or stops.xrtol or maxls or stops.norm
    watcher = stops if watched or stops.maxfun < math.inf else None

    result = optimize().OptimizeResult()  # first, so that a missing SciPy wastes no run
    found = minimize(fun, x0, args, method, jac, callback=watcher, **settings)
    result.update((name, value) for name, value in vars(found).items() if value is not None)
    verdict = stops.verdict
    if verdict is not None and result.grad_norm <= settings.get("gtol", stops.gtol):
        verdict = stops.converged()  # the engine would have ended here too
    if result.status is Status.MAX_EVALUATIONS and maxls and result.nfev < stops.maxfev:
        verdict = (
            Status.LINE_SEARCH_FAILED,
            f"A line search needed more than maxls = {maxls} trials.",
        )
    if verdict is not None:
        result.status, result.message = verdict
        result.success = result.status in (Status.CONVERGED, Status.FTOL_REACHED)
    return result
