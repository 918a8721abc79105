"""SciPy's three solvers as its own functions call them: their options, statuses and messages.

An option left at SciPy's default is cgx's to choose, if it tunes the algorithm and does not say
when to stop. The `fmin` functions always pass every option, so only the value can tell.
"""

import inspect
from collections.abc import Callable
from functools import cache, partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from cgx import methods
from cgx._method.limited_memory import LimitedMemory
from cgx._method.method import Method
from cgx._support.arrays import FLOAT64_EPSILON, as_numbers
from cgx._support.bounds import Box
from cgx._support.status import Status
from cgx._support.types import Array
from cgx._support.warning import warn
from cgx.compat import _answers
from cgx.compat._numbers import at_least_zero, plain
from cgx.compat._scipy import is_crossed, optimize, read_box, rejoin
from cgx.compat._solve import solve

SCHEMES = ("2-point", "3-point", "cs")
STEP = FLOAT64_EPSILON**0.5
L_BFGS_B_STEP = 1e-8
NOT_GIVEN: Any = object()
# BFGS's hess_inv is an array up to this n, where it takes 800 MB, and an operator beyond.
_LARGEST_DENSE = 10_000
# Programs rely on SciPy's x staying within x0 plus the span of the gradients: an underdetermined
# fit ends at the solution of least norm, and softmax coefficients sum to zero.
_IN_SPAN = methods.get("auto").replace(memory=LimitedMemory(in_span=True))
_PYTHON_FUNCTIONS = FunctionType, MethodType, partial
_SHORT_OF_GTOL = {
    Status.FTOL_REACHED: "so x may not be a minimum.",
    Status.PRECISION_LIMIT: "but x was measured to be a minimum.",
}

Callback = Callable[[Any], object] | None


def _warn_of_unknown(options: dict[str, Any]) -> None:
    if options:
        warn(f"Unknown solver options: {', '.join(options)}", optimize().OptimizeWarning)


def _unless(default: float, value: Any) -> Any:
    return None if value is default or (np.ndim(value) == 0 and value == default) else value


def _as_vector(x0: Any) -> Array:
    return x0 if type(x0) is np.ndarray and x0.ndim == 1 else as_numbers("x0", x0).reshape(-1)


def _read_gradient(
    fun: Any,
    jac: Any,
    is_resizable: _answers.Resizable,
    step: Any,
    usual_step: float,
    relative_step: Any,
    workers: Any,
) -> tuple[Any, Any, dict[str, Any]]:
    """`fun`, `jac` and the settings for differences, as cgx takes them."""
    fun, jac = rejoin(fun, jac)
    if jac is True:
        return partial(_answers.pair, fun, is_resizable), True, {}
    if isinstance(fun, _PYTHON_FUNCTIONS) and jac != "cs":
        fun = partial(_answers.value, fun)  # others may be compiled objectives
    if callable(jac):
        return fun, partial(_answers.gradient, jac, is_resizable), {}
    if jac in SCHEMES or step is None:
        name, step = "finite_diff_rel_step", relative_step
    else:
        name, step = "eps", _unless(usual_step, step)
    settings = {"workers": plain(workers) or None}
    if step is not None and np.any(step):
        # SciPy takes a step of either sign, and falls back on its own for 0.
        settings[name] = np.where(np.equal(step, 0), STEP, np.abs(step))
    return fun, jac if jac in SCHEMES else None, settings


def _wolfe_constants(c1: float, c2: float, usual_c2: float) -> dict[str, float]:
    if not 0 < c1 < c2 < 1:
        raise ValueError("'c1' and 'c2' do not satisfy'0 < c1 < c2 < 1'.")
    return {} if (c1, c2) == (1e-4, usual_c2) else {"c1": c1, "c2": c2}


def _result(found: Any, status: int, message: str) -> Any:
    return optimize().OptimizeResult(
        x=found.x,
        jac=found.jac,
        nit=found.nit,
        nfev=found.nfev,
        njev=found.njev,
        fun=np.float64(found.fun),
        status=status,
        success=status == 0,
        message=message,
    )


@cache
def _inverse_type() -> Any:
    from cgx.compat._inverse import InverseHessian  # which imports SciPy

    return InverseHessian


def _remark(found: Any, gtol: float) -> str:
    """For a success that the gradient does not bear out."""
    if found.status not in _SHORT_OF_GTOL or found.grad_norm <= gtol:
        return ""
    still = f" The gradient norm is still {found.grad_norm:.3g}, against gtol = {gtol:.3g}, "
    return still + _SHORT_OF_GTOL[found.status]


def _without_bounds(
    method: str | Method, fun: Any, x0: Any, args: Any, jac: Any, callback: Callback, **options: Any
) -> tuple[Any, Any]:
    """What CG and BFGS share. Returns SciPy's result and cgx's."""
    x0 = _as_vector(x0)
    disp, maxiter = options.pop("disp"), options["maxiter"]
    options["maxiter"] = 200 * x0.size if maxiter is None else at_least_zero(maxiter)
    options["return_all"] = bool(options["return_all"])
    found = solve(fun, x0, tuple(args), method, jac, callback, options)

    # Libraries warn of any status but 0, which would be wrong at a measured minimum. SciPy's
    # minimize, which learns of a StopIteration from the callback, turns that 0 into 99.
    if found.success or found.status in (Status.PRECISION_LIMIT, Status.STOPPED_BY_CALLBACK):
        status = 0
        message = "Optimization terminated successfully." + _remark(found, options["gtol"])
    elif found.status is Status.MAX_ITERATIONS:
        status, message = 1, "Maximum number of iterations has been exceeded."
    elif found.fun != np.inf and np.isnan([found.fun, found.grad_norm]).any():
        status, message = 3, "NaN result encountered."
    else:
        status = 2
        message = f"Desired error not necessarily achieved due to precision loss. {found.message}"
    result = _result(found, status, message)
    if options["return_all"]:
        result.allvecs = found.allvecs
    if disp:
        _display(result)
    return result, found


def _display(result: Any) -> None:
    if result.success:
        print(result.message)
    else:
        warn(result.message, optimize().OptimizeWarning)
    print(f"         Current function value: {result.fun:f}")
    print(f"         Iterations: {result.nit:d}")
    print(f"         Function evaluations: {result.nfev:d}")
    print(f"         Gradient evaluations: {result.njev:d}")


def cg(
    fun: Any,
    x0: Any,
    args: Any = (),
    jac: Any = None,
    callback: Callback = None,
    gtol: float = 1e-5,
    norm: float = np.inf,
    eps: Any = STEP,
    maxiter: float | None = None,
    disp: Any = False,
    return_all: Any = False,
    finite_diff_rel_step: Any = None,
    c1: float = 1e-4,
    c2: float = 0.4,
    workers: Any = None,
    **unknown_options: Any,
) -> Any:
    _warn_of_unknown(unknown_options)
    gtol = at_least_zero(gtol)
    fun, jac, options = _read_gradient(
        fun, jac, partial(_answers.within_or_single, gtol), eps, STEP, finite_diff_rel_step, workers
    )
    options |= _wolfe_constants(c1, c2, 0.4)
    options.update(gtol=gtol, norm=plain(norm), maxiter=maxiter, disp=disp, return_all=return_all)
    return _without_bounds("cg", fun, x0, args, jac, callback, **options)[0]


def bfgs(
    fun: Any,
    x0: Any,
    args: Any = (),
    jac: Any = None,
    callback: Callback = None,
    gtol: float = 1e-5,
    norm: float = np.inf,
    eps: Any = STEP,
    maxiter: float | None = None,
    disp: Any = False,
    return_all: Any = False,
    finite_diff_rel_step: Any = None,
    xrtol: float = 0,
    c1: float = 1e-4,
    c2: float = 0.9,
    hess_inv0: Any = None,
    workers: Any = None,
    **unknown_options: Any,
) -> Any:
    _warn_of_unknown(unknown_options)
    gtol = at_least_zero(gtol)
    fun, jac, options = _read_gradient(
        fun, jac, partial(_answers.within, gtol), eps, STEP, finite_diff_rel_step, workers
    )
    options |= _wolfe_constants(c1, c2, 0.9)
    options.update(gtol=gtol, norm=plain(norm), maxiter=maxiter, disp=disp, return_all=return_all)
    options.update(xrtol=plain(xrtol), hess_inv0=hess_inv0, hess_inv=True)
    method = _IN_SPAN if hess_inv0 is None else "auto"  # a matrix of the user's turns each gradient
    result, found = _without_bounds(method, fun, x0, args, jac, callback, **options)
    inverse = _inverse_type()(found.hess_inv)
    result["hess_inv"] = inverse.todense() if found.x.size <= _LARGEST_DENSE else inverse
    return result


@cache
def _printing_default() -> Any:
    """What the installed SciPy passes for a `disp` or `iprint` that was not given."""
    parameter = inspect.signature(optimize().fmin_l_bfgs_b).parameters.get("disp")
    return NOT_GIVEN if parameter is None else parameter.default


def _warn_of_printing(**given: Any) -> None:
    for name, value in given.items():
        if value is NOT_GIVEN or _printing_default() is None or value is _printing_default():
            continue  # None is the default of the releases that had no warning
        if _printing_default() is NOT_GIVEN:
            _warn_of_unknown({name: value})
        else:
            warn(
                "scipy.optimize: The `disp` and `iprint` options of the L-BFGS-B solver are "
                "deprecated and will be removed in SciPy 1.18.0.",
                DeprecationWarning,
            )


def _read_bounds(bounds: Any, n: int) -> Box:
    box = read_box(bounds, n)
    if box.lower.size != n:
        raise ValueError("length of x0 != length of bounds")
    if is_crossed(box):
        raise ValueError("LBFGSB - one of the lower bounds is greater than an upper bound.")
    return box


def _l_bfgs_b_ending(found: Any, maxfun: float, gtol: float) -> tuple[int, str]:
    match found.status:
        case Status.CONVERGED:
            return 0, "CONVERGENCE: NORM OF PROJECTED GRADIENT <= PGTOL"
        case Status.FTOL_REACHED | Status.PRECISION_LIMIT:  # an f that cannot fall meets any ftol
            words, remark = "RELATIVE REDUCTION OF F <= FACTR*EPSMCH", _remark(found, gtol)
            return 0, f"CONVERGENCE: {words}.{remark}" if remark else f"CONVERGENCE: {words}"
        case Status.MAX_ITERATIONS:
            return 1, "STOP: TOTAL NO. OF ITERATIONS REACHED LIMIT"
        case Status.MAX_EVALUATIONS:
            return 1, "STOP: TOTAL NO. OF F,G EVALUATIONS EXCEEDS LIMIT"
        case Status.STOPPED_BY_CALLBACK:
            return 2, "STOP: CALLBACK REQUESTED HALT"
    return 1 if found.nfev > maxfun else 2, f"ABNORMAL: {found.message}"


def l_bfgs_b(
    fun: Any,
    x0: Any,
    args: Any = (),
    jac: Any = None,
    bounds: Any = None,
    disp: Any = NOT_GIVEN,
    maxcor: int = 10,
    ftol: float = 1e7 * FLOAT64_EPSILON,
    gtol: float = 1e-5,
    eps: Any = L_BFGS_B_STEP,
    maxfun: float = 15000,
    maxiter: float = 15000,
    iprint: Any = NOT_GIVEN,
    callback: Callback = None,
    maxls: int = 20,
    finite_diff_rel_step: Any = None,
    workers: Any = None,
    **unknown_options: Any,
) -> Any:
    _warn_of_unknown(unknown_options)
    if disp is not NOT_GIVEN or iprint is not NOT_GIVEN:
        _warn_of_printing(disp=disp, iprint=iprint)
    x0 = _as_vector(x0)
    box = bounds if bounds is None or type(bounds) is Box else _read_bounds(bounds, x0.size)
    if box is not None and x0.dtype.char in "ef":
        x0 = x0.astype(np.float64)  # as SciPy's clipping does
    if not maxls > 0:
        raise ValueError("maxls must be positive.")
    gtol, maxfun = at_least_zero(gtol), plain(maxfun)
    is_resizable = partial(_answers.within_or_longer, gtol)
    fun, jac, options = _read_gradient(
        fun, jac, is_resizable, eps, L_BFGS_B_STEP, finite_diff_rel_step, workers
    )
    if callable(jac):
        # L-BFGS-B calls jac right after fun at every point, and programs share work on that basis.
        fun, jac = partial(_answers.in_turn, fun, jac), True
    options.update(
        bounds=box,
        gtol=gtol,
        maxiter=None if maxiter is None else max(plain(maxiter), 1),  # SciPy tests it after a step
        maxfun=maxfun,
        maxcor=_unless(10, maxcor),
        maxls=_unless(20, plain(maxls)),
        hess_inv=True,
    )
    found = solve(fun, x0, tuple(args), _IN_SPAN, jac, callback, options, at_least_zero(ftol))

    result = _result(found, *_l_bfgs_b_ending(found, maxfun, gtol))
    if found.x.dtype.char == "f":
        result.update(x=found.x.astype(np.float64), jac=found.jac.astype(np.float64))
    if box is not None and jac is not True:
        result.jac[box.lower == box.upper] = np.nan  # there was no room for a difference
    result["hess_inv"] = _inverse_type()(found.hess_inv)
    return result
