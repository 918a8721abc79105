"""`cgx.minimize_batch`."""

from collections.abc import Callable, Mapping
from typing import Any, Unpack

from cgx._batch.batch import Batch
from cgx._batch.problems import read_batch_call
from cgx._batch.result import BatchResult
from cgx._method.method import Method
from cgx._run.settings import BatchSettings, merge_options, name_given


def minimize_batch(
    fun: Any,
    x0: Any,
    args: Any = (),
    method: str | Method | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    *,
    data: Any = (),
    bounds: Any = None,
    gtol: float | None = None,
    ftol: float | None = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    hess_inv: bool | None = None,
    batch_size: int | None = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    **settings: Unpack[BatchSettings],
) -> BatchResult:
    """Minimize k independent problems, with one call of `fun` for many of them.

    Each problem takes the steps that `minimize` would, and has its own verdict.

    Args:
        fun: `fun(x, *rows_of_data, *args)`, which returns a value for each row of x. The rows are
            any m points that want an answer, in any order, and a problem may have several. Or a
            compiled objective, which is called for one point at a time, on all cores, with the
            problem's row of the data as its user data.
        x0: The starts, with a row of any shape for each problem. It is never modified.
        args: Further arguments that all problems share.
        method: As for `minimize`.
        jac: True if `fun` returns `(values, gradients)`; a function with the arguments of `fun`;
            "torch" or "jax"; or None, "2-point", "3-point" or "cs" for finite differences.
        data: An array with k rows, or a tuple of them. For the indices, pass `numpy.arange(k)`.
        bounds: One box for all problems, in any form that `minimize` takes for a row. Or one for
            each: pairs of shape `(*x0.shape, 2)`, a tuple `(lower, upper)` of arrays like x0, or
            an object with such `lb` and `ub`.
        gtol: As for `minimize`. Tolerances and limits hold for each problem.
        ftol: As for `minimize`.
        maxiter: The most iterations of one problem.
        maxfev: The most rows that one problem may have in the calls of `fun`.
        hess_inv: Return the inverse Hessians, as an array of shape (k, n, n).
        batch_size: The most rows in one call of `fun`.
        tol: The same as `gtol`.
        options: Settings in a dictionary.
        **settings: Others of `minimize`. `max_time` holds for the whole batch, `progress` counts
            problems, and `threads` is the number that call a compiled objective.

    Returns:
        A `cgx.BatchResult`. If `fun` raises, or on Ctrl-C, the exception passes through with the
        result so far as its attribute `batch`.

    Example:
        >>> def fun(x, centres):
        ...     return ((x - centres) ** 2).sum(axis=1)
        >>> batch = minimize_batch(fun, [[0, 0], [0, 0]], data=[[1, 2], [3, 4]])
        >>> batch.success.tolist(), batch.x.round(4).tolist()
        ([True, True], [[1.0, 2.0], [3.0, 4.0]])
    """
    keywords = name_given(settings, bounds, gtol, ftol, maxiter, maxfev, hess_inv)
    if batch_size is not None:
        keywords["batch_size"] = batch_size
    keywords = merge_options(keywords, options, tol)
    return Batch(read_batch_call(fun, x0, args, method, jac, data, keywords)).solve()


minimize_batch.__module__ = "cgx"
