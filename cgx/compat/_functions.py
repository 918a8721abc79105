"""`minimize` and the `fmin` functions, with SciPy's signatures and return values."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cgx._support.arrays import FLOAT64_EPSILON
from cgx._support.bounds import Box
from cgx._support.types import Array
from cgx._support.warning import warn
from cgx.compat import _solvers
from cgx.compat._scipy import is_crossed, optimize, read_box, relay
from cgx.compat._solvers import L_BFGS_B_STEP, NOT_GIVEN, SCHEMES, STEP

_SEQUENCES = list, tuple


def _scipy_minimize(*arguments: Any) -> Any:
    # From its own module, since a program may have set scipy.optimize.minimize to ours.
    public = optimize()
    return getattr(public, "_minimize", public).minimize(*arguments)


def _checked_box(bounds: Any, x0: Array) -> Box:
    box = read_box(bounds, x0.size)
    if is_crossed(box):
        raise ValueError("An upper bound is less than the corresponding lower bound.")
    if box.lower.shape == box.upper.shape == x0.shape:
        return box
    try:
        return Box(*(np.broadcast_to(ends, x0.shape).copy() for ends in box))
    except ValueError as error:
        raise ValueError(
            "The number of bounds is not compatible with the length of `x0`."
        ) from error


def _is_a_point(box: Box) -> bool:
    return box.lower.tobytes() == box.upper.tobytes()  # a tenth of the time of comparing arrays


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """`scipy.optimize.minimize`, with cgx in the place of CG, BFGS and L-BFGS-B.

    "CG" runs cgx's "cg". "BFGS", "L-BFGS-B" and no method run its default. Any other method, and
    any call with constraints, goes to SciPy. Arguments, options, warnings, status numbers and the
    `OptimizeResult` are as SciPy documents them.

    Example:
        >>> from scipy.optimize import rosen, rosen_der
        >>> result = minimize(rosen, [-1.2, 1], jac=rosen_der, bounds=[(None, 0.5), (0, None)])
        >>> result.status, result.x.round(3).tolist()
        (0, [0.5, 0.25])
    """
    given = (fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback, options)
    if method is None:
        method = "BFGS" if bounds is None else "L-BFGS-B"
    name = method.lower() if isinstance(method, str) else None
    is_constrained = not (
        constraints is None or (isinstance(constraints, _SEQUENCES) and not constraints)
    )
    if name not in ("cg", "bfgs", "l-bfgs-b") or is_constrained:
        return _scipy_minimize(*given)

    x0 = np.asarray(x0)
    if x0.ndim > 1:
        raise ValueError("'x0' must only have one dimension.")
    x0 = x0 if x0.ndim else x0.reshape(1)
    box = None if bounds is None else _checked_box(bounds, x0)
    options, takes_bounds = dict(options or {}), name == "l-bfgs-b"
    if takes_bounds and box is not None and _is_a_point(box):
        return _scipy_minimize(*given)  # nothing to solve, and SciPy has its own way to say so
    if hess is not None:
        warn(f"Method {method} does not use Hessian information (hess).")
    if hessp is not None:
        warn(f"Method {method} does not use Hessian-vector product information (hessp).")
    if box is not None and not takes_bounds:
        warn(f"Method {method} cannot handle bounds.")
    if takes_bounds and options.get("return_all"):
        warn(f"Method {method} does not support the return_all option.")
    if not (callable(jac) or jac is True or jac in SCHEMES):
        jac = None
    if tol is not None:
        options = dict.fromkeys(("gtol", "ftol") if takes_bounds else ("gtol",), tol) | options

    args = args if isinstance(args, tuple) else (args,)
    watcher = relay(callback)
    if takes_bounds:
        result = _solvers.l_bfgs_b(fun, x0, args, jac, box, callback=watcher, **options)
    else:
        solver = _solvers.cg if name == "cg" else _solvers.bfgs
        result = solver(fun, x0, args, jac, callback=watcher, **options)
    if watcher is not None and watcher.stop_iteration:
        result.update(success=False, status=99, message="`callback` raised `StopIteration`.")
    return result


def _returned(result: Any, full: tuple[str, ...], full_output: Any, retall: Any) -> Any:
    names = ("x", *(full if full_output else ()), *(("allvecs",) if retall else ()))
    return tuple(result[name] for name in names) if len(names) > 1 else result.x


def fmin_cg(
    f: Callable[..., Any],
    x0: Any,
    fprime: Any = None,
    args: Any = (),
    gtol: float = 1e-5,
    norm: float = np.inf,
    epsilon: Any = STEP,
    maxiter: float | None = None,
    full_output: Any = 0,
    disp: Any = 1,
    retall: Any = 0,
    callback: Callable[..., object] | None = None,
    c1: float = 1e-4,
    c2: float = 0.4,
) -> Any:
    """`scipy.optimize.fmin_cg`, run by cgx's "cg".

    Returns x, or with `full_output` `(x, f, nfev, njev, warnflag)`. `retall` adds the iterates.
    """
    result = _solvers.cg(
        f, x0, args, fprime, relay(callback), gtol, norm, epsilon, maxiter, disp, retall,
        c1=c1, c2=c2,
    )  # fmt: skip
    return _returned(result, ("fun", "nfev", "njev", "status"), full_output, retall)


def fmin_bfgs(
    f: Callable[..., Any],
    x0: Any,
    fprime: Any = None,
    args: Any = (),
    gtol: float = 1e-5,
    norm: float = np.inf,
    epsilon: Any = STEP,
    maxiter: float | None = None,
    full_output: Any = 0,
    disp: Any = 1,
    retall: Any = 0,
    callback: Callable[..., object] | None = None,
    xrtol: float = 0,
    c1: float = 1e-4,
    c2: float = 0.9,
    hess_inv0: Any = None,
) -> Any:
    """`scipy.optimize.fmin_bfgs`, run by cgx's default method.

    Returns x, or with `full_output` `(x, f, gradient, hess_inv, nfev, njev, warnflag)`. `retall`
    adds the iterates.
    """
    result = _solvers.bfgs(
        f, x0, args, fprime, relay(callback), gtol, norm, epsilon, maxiter, disp, retall,
        xrtol=xrtol, c1=c1, c2=c2, hess_inv0=hess_inv0,
    )  # fmt: skip
    full = ("fun", "jac", "hess_inv", "nfev", "njev", "status")
    return _returned(result, full, full_output, retall)


def fmin_l_bfgs_b(
    func: Callable[..., Any],
    x0: Any,
    fprime: Any = None,
    args: Any = (),
    approx_grad: Any = 0,
    bounds: Any = None,
    m: int = 10,
    factr: float = 1e7,
    pgtol: float = 1e-5,
    epsilon: Any = L_BFGS_B_STEP,
    iprint: Any = NOT_GIVEN,
    maxfun: float = 15000,
    maxiter: float = 15000,
    disp: Any = NOT_GIVEN,
    callback: Callable[..., object] | None = None,
    maxls: int = 20,
) -> tuple[Array, float, dict[str, Any]]:
    """`scipy.optimize.fmin_l_bfgs_b`, run by cgx's default method.

    Returns `(x, f, d)`, where d holds grad, task, funcalls, nit and warnflag.
    """
    jac = None if approx_grad else True if fprime is None else fprime
    result = _solvers.l_bfgs_b(
        func, x0, args, jac, bounds, disp, m, factr * FLOAT64_EPSILON, pgtol, epsilon, maxfun,
        maxiter, iprint, relay(callback), maxls,
    )  # fmt: skip
    names = {"grad": "jac", "task": "message", "funcalls": "nfev", "nit": "nit"}
    details = {theirs: result[ours] for theirs, ours in names.items()}
    return result.x, result.fun, details | {"warnflag": result.status}
