"""SciPy's package, and its habits with callbacks, pairs and bounds."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from cgx._support.bounds import Box
from cgx._support.sides import split_plain_pairs, survey
from cgx._support.signatures import signature_of
from cgx._support.types import Array


@cache
def optimize() -> Any:
    """The module `scipy.optimize`, which importing cgx must not load."""
    try:
        import scipy.optimize
    except ImportError as error:
        raise ImportError(
            "cgx.compat returns SciPy's own types, so it needs SciPy: pip install scipy. "
            "cgx.minimize works without it."
        ) from error
    return scipy.optimize


class Relay:
    """A callback in the form that SciPy hands to its solvers: it takes an `OptimizeResult`."""

    stop_iteration = False

    def __init__(self, callback: Callable[..., object], takes_result: bool) -> None:
        self.callback, self.takes_result = callback, takes_result

    def __call__(self, result: Any) -> None:
        if self.takes_result:
            self.callback(intermediate_result=result)
        else:
            self.callback(result.x)


def relay(callback: Callable[..., object] | None) -> Relay | None:
    if callback is None:
        return None
    try:
        names = set(signature_of(callback).parameters)
    except ValueError:  # a built-in without a signature
        names = set()
    return Relay(callback, names == {"intermediate_result"})


def rejoin(fun: Any, jac: Any) -> tuple[Any, Any]:
    """Undo SciPy's splitting of a jac=True function, which costs a copy of x a call."""
    if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
        return fun.fun, True
    return fun, jac


def read_box(bounds: Any, n: int) -> Box:
    """Pairs, whose ends may be None or arrays of one entry, or a `Bounds`.

    NaN, which is what None becomes in an array of floats, is no bound either.
    """
    lower, upper = split_plain_pairs(bounds, n) or _sides(bounds)
    if not _is_usable(lower, upper):
        lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
    return Box(lower, upper)


def is_crossed(box: Box) -> bool:
    return not _is_usable(*box) and bool(np.any(box.lower > box.upper))


def _is_usable(lower: Array, upper: Array) -> bool:
    """A quick test that most bounds pass."""
    return lower.ndim == 1 and lower.shape == upper.shape and survey(lower, upper)[0]


def _sides(bounds: Any) -> tuple[Array, Array]:
    if hasattr(bounds, "lb"):
        return np.array(bounds.lb, np.float64), np.array(bounds.ub, np.float64)
    if isinstance(bounds, np.ndarray) and bounds.dtype.kind != "O" and bounds.shape[1:] == (2,):
        return np.array(bounds[:, 0], np.float64), np.array(bounds[:, 1], np.float64)
    lower, upper = list(zip(*bounds, strict=True)) or ((), ())
    return _ends(lower, -np.inf), _ends(upper, np.inf)


def _ends(ends: tuple[Any, ...], missing: float) -> Array:
    return np.array(
        [missing if end is None else end.item() if hasattr(end, "item") else end for end in ends],
        np.float64,
    )
