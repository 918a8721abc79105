"""SciPy's package, and its habits with callbacks, pairs and bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cgx._support.bounds import Box
from cgx._support.signatures import signature_of
from cgx._support.types import Array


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


def read_box(bounds: Any) -> Box:
    """Pairs, whose ends may be None or arrays of one entry, or a `Bounds`."""
    if isinstance(bounds, Box):
        return bounds
    if hasattr(bounds, "lb"):
        return Box(np.asarray(bounds.lb, np.float64), np.asarray(bounds.ub, np.float64))
    if isinstance(bounds, np.ndarray) and bounds.dtype.kind != "O" and bounds.shape[1:] == (2,):
        return Box(*bounds.astype(np.float64).T)
    lower, upper = list(zip(*bounds, strict=True)) or ((), ())
    return Box(_ends(lower, -np.inf), _ends(upper, np.inf))


def _ends(ends: tuple[Any, ...], missing: float) -> Array:
    return np.array(
        [missing if end is None else end.item() if hasattr(end, "item") else end for end in ends],
        np.float64,
    )
