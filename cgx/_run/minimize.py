"""`cgx.minimize`."""

from collections.abc import Callable, Mapping
from typing import Any, Unpack

from cgx._method.method import Method
from cgx._objectives.objective import Objective, PythonObjective
from cgx._run.checkpoint import Checkpointer
from cgx._run.distributed import Ranks
from cgx._run.problem import Problem, read_call
from cgx._run.result import Result
from cgx._run.run import Run
from cgx._run.settings import MinimizeSettings, merge_options, name_given
from cgx._support.types import Bounds, Function, Spread, Start


def minimize(
    fun: Function,
    x0: Start | None = None,
    args: Any = (),
    method: str | Method | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    *,
    bounds: Bounds | None = None,
    gtol: float | None = None,
    ftol: float | None = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    hess_inv: bool | None = None,
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    **settings: Unpack[MinimizeSettings],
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
        method: None or "auto" for the default, "cg" for conjugate gradients in the least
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
        gtol: Succeed once the gradient norm is at most this. With no tolerance, cgx's own methods
            succeed once x is measured to be a minimum, and published methods at 1e-5.
        norm: The norm for `gtol`, `numpy.inf` (the default) or 2.
        ftol: Also succeed once a step has `|alpha g.d| <= ftol |f|`. Off.
        maxiter: The most iterations. 200 n, and at least 10,000.
        maxfev, max_time: The most calls of `fun`, and the most seconds. No limit.
        first_step, max_step: The length in x of the first trial step, and of the longest step.
        memory: How many steps the method remembers, from 0 to 100.
        c1, c2: The line search's Wolfe constants.
        preconditioner: An approximate inverse Hessian: a function that applies it, an array
            holding its diagonal, a matrix or a `LinearOperator`.
        hess_inv: Measure the Hessian at the minimum, and return its inverse in `result.hess_inv`.
            Beyond 200 variables, or 100 without a gradient, it is the method's estimate.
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
    keywords = name_given(settings, bounds, gtol, ftol, maxiter, maxfev, hess_inv)
    comm = keywords.get("comm")
    if comm is None and options is not None and isinstance(options, Mapping):
        comm = options.get("comm")
    if comm is None:
        keywords = merge_options(keywords, options, tol)
        return solve(read_call(fun, x0, args, method, jac, callback, keywords))
    with Ranks(comm, callable(jac)) as ranks:  # so that bad input on one rank ends all
        keywords = merge_options(keywords, options, tol)
        return solve(read_call(fun, x0, args, method, jac, callback, keywords), ranks)


minimize.__module__ = "cgx"


def solve(problem: Problem, ranks: Ranks | None = None) -> Result:
    """Run a problem that has an objective to its end."""
    settings, objective = problem.settings, problem.objective
    assert objective is not None
    checkpointer = None
    if settings.checkpoint is not None or settings.resume:
        checkpointer = Checkpointer(problem)
    run = Run(problem, ranks)
    try:
        if problem.differences is None or settings.workers in (None, 1):
            _drive(run, objective, checkpointer, None)
        else:
            from cgx._objectives.workers import spreading  # its imports take longer than most runs

            assert isinstance(objective, PythonObjective)
            with spreading(objective.fun, objective.args, settings.workers) as spread:
                _drive(run, objective, checkpointer, spread)
        outcome = run.outcome()
    except BaseException:
        run.close_progress(None)
        raise
    return run.report(outcome)


def _drive(
    run: Run, objective: Objective, checkpointer: Checkpointer | None, spread: Spread | None
) -> None:
    driver = run.driver
    if checkpointer is None or not checkpointer.resume(run):
        driver.begin()
    while not driver.done:
        if checkpointer is None:
            driver.run(objective, spread=spread)
        else:
            checkpointer.save(run)
            driver.run(objective, run.settings.checkpoint_interval, spread)
            if driver.at_limit:
                checkpointer.save(run)  # so that a higher limit can take it from here
        driver.enforce_limits()
