"""One run of `cgx.minimize` under SciPy's options: all of `compat` and `scipy_method` ends here.

An option that cgx has under another name is renamed, and SciPy's own ways to stop become
tolerances of the stopping part. The outcome keeps cgx's statuses.
"""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from cgx._method.limited_memory import MAX_PAIRS
from cgx._method.method import Method
from cgx._run import minimize
from cgx._run.distributed import Ranks
from cgx._run.problem import Problem, read_call
from cgx._run.result import Iterate, Result
from cgx._support import checks
from cgx._support.types import Array
from cgx.compat._scipy import optimize


def _relay(callback: Callable[[Any], object]) -> Callable[[Iterate], None]:
    def relay(intermediate_result: Iterate) -> None:
        seen = intermediate_result
        counts = {"nit": seen.nit, "nfev": seen.nfev, "njev": seen.njev}
        values = {"fun": np.float64(seen.fun), "grad_norm": seen.grad_norm}
        try:
            callback(optimize().OptimizeResult(x=seen.x, **values, **counts))
        except StopIteration:
            callback.stop_iteration = True  # type: ignore[attr-defined]
            raise

    return relay


def _take(settings: dict[str, Any], name: str, default: float) -> float:
    value = settings.pop(name, None)
    if value is None:
        return default
    return min(value, checks.UNLIMITED) if type(value) is int else checks.number(name, value)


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
    is_drop_in: bool = True,
) -> Result:
    """`options` mixes cgx's settings with SciPy's. `least_fall` is L-BFGS-B's `ftol`."""
    settings = {name: value for name, value in options.items() if value is not None}
    if "tol" in settings:
        settings.setdefault("gtol", checks.non_negative("tol", settings.pop("tol")))
    maxiter = settings.get("maxiter", 0)
    if type(maxiter) is not int and isinstance(maxiter, Real) and math.isfinite(maxiter):
        settings["maxiter"] = math.ceil(maxiter)
    if "maxcor" in settings:
        pairs = checks.count("maxcor", settings.pop("maxcor"), least=1)
        _rename(settings, "maxcor", "memory", min(pairs, MAX_PAIRS))
    if "hess_inv0" in settings:
        matrix = _starting_matrix(settings.pop("hess_inv0"))
        _rename(settings, "hess_inv0", "preconditioner", matrix)
    settings.pop("iprint", None)  # SciPy itself no longer prints anything for it

    maxls = checks.count("maxls", settings.pop("maxls"), least=1) if "maxls" in settings else 0
    xrtol, maxfun = max(_take(settings, "xrtol", 0), 0), _take(settings, "maxfun", math.inf)
    norm = _take(settings, "norm", math.inf)
    if norm == 0:
        raise ValueError("norm must not be 0")

    def read() -> Problem:
        problem = read_call(fun, x0, args, method, jac, callback and _relay(callback), settings)
        own, n = problem.settings, problem.x0.size
        own.fall_rtol, own.step_rtol, own.maxfun = least_fall, xrtol, maxfun
        own.measures_hessian = not is_drop_in  # SciPy's hess_inv comes unasked, and costs no calls
        own.accepts_minimum = is_drop_in
        own.search_calls = min(maxls * (2 * n + 1 if problem.differences else 1), checks.UNLIMITED)
        if is_drop_in and problem.differences is not None:
            # L-BFGS-B's ftol measures f against max(|f|, 1).
            problem.differences = problem.differences._replace(f_scale=float(least_fall > 0))
        if norm in (2, math.inf):
            own.norm = norm
            return problem
        # The engine's own test, on the largest entry, is made to imply the one asked for. It is
        # the only one with differences, since it also checks that they can be trusted.
        if problem.differences is None:
            own.other_norm, own.other_gtol = norm, own.gtol
        own.gtol *= n ** -max(1 / norm, 0)
        return problem

    optimize()  # first, so that a missing SciPy wastes no run
    if "comm" in settings:
        with Ranks(settings["comm"], callable(jac)) as ranks:
            return minimize.solve(read(), ranks)
    return minimize.solve(read())
