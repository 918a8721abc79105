"""`cgx.minimize`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cgx._method.method import Method
from cgx._objectives.objective import CompiledObjective
from cgx._objectives.trees import is_tree
from cgx._run import tree_call
from cgx._run.checkpoint import Checkpointer
from cgx._run.distributed import Ranks
from cgx._run.result import Result
from cgx._run.run import Run
from cgx._run.settings import merge_options, read_method, read_settings
from cgx._run.source import Source, read_source
from cgx._support.status import Status


def minimize(
    fun: Any,
    x0: Any = None,
    args: Any = (),
    method: str | Method | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    *,
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Result:
    """Find a local minimum of a smooth function, within bounds if any are given.

    Args:
        fun: `fun(x, *args)`, returning a real number; or a problem from `cgx.problems`; or a
            compiled objective (Numba cfunc, ctypes, cffi, LowLevelCallable or Cython) of the form
            `int (int64_t n, const double *x, double *f, double *g, void *user_data)`.
        x0: The start, of any shape, in float64, float32 or complex. It is never modified.
            A problem has its own. A dict, or nested dicts, lists and tuples of arrays, is a tree:
            `fun`, the gradient, bounds, callbacks and the result then have its structure.
        args: Further arguments for `fun` and `jac`. For a compiled objective, its user data.
        method: None or "auto" for the best method overall, "cg" for the best that needs no
            memory, "bfgs" for a full matrix, "lbfgs" for limited memory alone, another of
            `cgx.methods.names()`, or a `cgx.Method`.
        jac: True if `fun` returns `(f, gradient)`; a function `jac(x, *args)`; "torch" or "jax"
            to differentiate `fun`; or None, "2-point", "3-point" or "cs" for finite differences.
            For complex x the gradient is `df/dRe + i df/dIm`.
        callback: Called after each iteration with a copy of x, or, if its parameter is named
            `intermediate_result`, with an object holding x, fun, grad_norm, nit, nfev and njev.
            Raise `StopIteration` in it to end the run.
        tol: The same as `gtol`.
        options: Settings in a dictionary, as SciPy takes them.

    Settings:
        bounds: A pair `(lower, upper)` for each entry or one for all, with None for no bound; or an
            object with `lb` and `ub`. No point outside them is evaluated.
        gtol: Succeed once the gradient norm is at most this. 1e-5.
        norm: The norm for `gtol`, `numpy.inf` (the default) or 2.
        ftol: Also succeed once a step has `|alpha g.d| <= ftol |f|`. Off.
        maxiter: The most iterations. 200 n, and at least 10,000.
        maxfev, max_time: The most calls of `fun`, and the most seconds. No limit.
        first_step, max_step: The length in x of the first trial step, and of the longest step.
        memory: How many steps the method remembers, from 0 to 100.
        c1, c2: The line search's Wolfe constants.
        preconditioner: An approximate inverse Hessian: a function that applies it, an array
            holding its diagonal, a matrix or a `LinearOperator`.
        hess_inv: Return the method's estimate of the inverse Hessian in `result.hess_inv`.
        history, return_all: Record each iteration in `result.history`, each x in `allvecs`.
        progress, disp: Show a progress line on stderr; print the result.
        threads: The most threads for the solver's own work. OMP_NUM_THREADS, or all cores.
        comm: An mpi4py communicator. Each rank passes its slice of x0, and `fun` returns the
            global value and its slice of the gradient.
        checkpoint, checkpoint_interval, resume: Save the run to this file every so many seconds
            (60). With `resume=True`, go on from the file if it exists.
        eps, finite_diff_rel_step, workers: For finite differences, an absolute step, a relative
            step, and a number of processes or a function like `map`.

    Returns:
        A `cgx.Result`. A run that fails still returns its best point, so check `success`.

    Example:
        >>> result = minimize(lambda x: (((x - 3) ** 2).sum(), 2 * (x - 3)), [0, 0], jac=True)
        >>> result.success, result.x.round(6).tolist()
        (True, [3.0, 3.0])
    """
    comm = settings.get("comm")
    if comm is None and options is not None and isinstance(options, Mapping):
        comm = options.get("comm")
    if comm is None:
        return _minimize(fun, x0, args, method, jac, callback, tol, options, settings, None)
    with Ranks(comm, callable(jac)) as ranks:
        return _minimize(fun, x0, args, method, jac, callback, tol, options, settings, ranks)


minimize.__module__ = "cgx"


def _minimize(
    fun: object,
    x0: object,
    args: object,
    method: object,
    jac: object,
    callback: Callable[..., object] | None,
    tol: object,
    options: object,
    keywords: dict[str, Any],
    ranks: Ranks | None,
) -> Result:
    keywords = merge_options(keywords, options, tol)
    if x0 is not None and type(x0) is not np.ndarray and is_tree(x0):
        tree, fun, jac = tree_call.flatten_objective(x0, fun, jac)
        x0, keywords = tree.flatten(x0, "x0"), tree_call.flatten_settings(tree, keywords)
        callback = tree_call.flatten_callback(tree, callback)
        flat = _minimize(fun, x0, args, method, jac, callback, None, None, keywords, ranks)
        return tree_call.unflatten_result(tree, flat)
    settings = read_settings(keywords)
    chosen = read_method(method, settings)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, got {callback!r}")
    if ranks is not None:
        settings.threads = settings.threads or 1  # the ranks already share the cores
        settings.progress &= ranks.rank == 0
        settings.disp &= ranks.rank == 0
    source = read_source(fun, x0, args, jac, settings)
    checkpointer = None
    if settings.checkpoint is not None or settings.resume:
        checkpointer = Checkpointer(settings, source)
    run = Run(source.x0, chosen, settings, callback, ranks, source)
    try:
        if source.differences is None:
            settings.warn_of_difference_settings()
            outcome = _drive(run, source, checkpointer)
        else:
            with source.differences.working():
                outcome = _drive(run, source, checkpointer)
    except BaseException:
        run.close_progress(None)
        raise
    if not outcome["success"] and isinstance(source.objective, CompiledObjective):
        if source.objective.error_code:
            outcome["message"] += f" Its error code was {source.objective.error_code}."
        elif outcome["status"] is Status.NON_FINITE:
            outcome["message"] += " Whatever a compiled objective leaves unwritten counts as NaN."
    return run.report(outcome)


def _drive(run: Run, source: Source, checkpointer: Checkpointer | None) -> dict[str, Any]:
    driver = run.driver
    if checkpointer is None or not checkpointer.resume(run):
        driver.begin()
    while not driver.done:
        if checkpointer is None:
            driver.run(source.objective)
        else:
            checkpointer.save(run)
            driver.run(source.objective, run.settings.checkpoint_interval)
            if driver.at_limit:
                checkpointer.save(run)  # so that a higher limit can take it from here
        driver.enforce_limits()
    return run.outcome()
